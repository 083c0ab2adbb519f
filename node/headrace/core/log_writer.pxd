cimport cython
from libc.stdint cimport int64_t

from headrace.core.endpoint cimport Endpoint
from headrace.core.group cimport Group
from headrace.core.jobs cimport Job
from headrace.core.losses cimport Losses
from headrace.core.node cimport Node
from headrace.core.packets cimport Packet, PacketClass
from headrace.core.site cimport Site
from headrace.core.transceiver cimport Transceiver
from headrace.core.wires cimport Passage

@cython.final
cdef class LogWriter:
    cdef Group _group
    cdef list[Node] _members
    cdef list _nodes, _links, _classes, _streams
    cdef object _size_grains, _work_grains

    cpdef list records(self, bint only_busy=*)
    @cython.locals(queues=dict, record=dict)
    cdef dict _record(self, Node node, int64_t slot)
    @cython.locals(n=Py_ssize_t)
    cdef dict _by_class(self, tuple lengths)
    @cython.locals(place=Py_ssize_t)
    cdef _add_site(self, Site site, list x, dict y, h, dict record)
    cdef list _contests(self, Node node, Transceiver radio)
    @cython.locals(sent=list, landed=list, tail=Passage)
    cdef _add_traffic(self, Node node, dict record)
    @cython.locals(record=dict, packet=Packet)
    cdef dict _sent(self, Node node, Passage passage)
    @cython.locals(kind=PacketClass)
    cdef _add_effects(self, Endpoint endpoint, Site site, dict record)
    cdef str _stage(self, Job job)
    @cython.locals(rider=Job)
    cdef dict _begun(self, Job job)

cdef list _lost(Losses losses)
cpdef bint is_idle(dict record) except -1
@cython.locals(by_name=dict)
cdef list _listed(dict record, str field, str name)
@cython.locals(tags=list)
cdef dict _with_contents(dict entry, list packets)
cdef list _real_tags(list[Packet] packets)
