cimport cython
from libc.stdint cimport int64_t

from headrace.core.endpoint cimport Endpoint
from headrace.core.group cimport Group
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
    cdef object _work_grains

    cpdef list records(self, bint only_busy=*)
    @cython.locals(queues=dict, record=dict, lengths=tuple)
    cdef dict _record(self, Node node, int64_t slot)
    @cython.locals(place=Py_ssize_t)
    cdef _add_site(self, Site site, list x, dict y, h, dict record)
    cdef list _contests(self, Node node, Transceiver radio)
    @cython.locals(sent=list, landed=list)
    cdef _add_traffic(self, Node node, dict record)
    @cython.locals(record=dict)
    cdef dict _sent(self, Node node, Passage passage)
    @cython.locals(kind=PacketClass)
    cdef _add_effects(self, Endpoint endpoint, Site site, dict record)

cpdef bint is_idle(dict record) except -1
@cython.locals(by_name=dict)
cdef list _listed(dict record, str field, str name)
@cython.locals(tags=list)
cdef dict _with_contents(dict entry, list packets)
cdef list _real_tags(list[Packet] packets)
