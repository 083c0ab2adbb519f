cimport cython
from libc.stdint cimport int64_t

from headrace.core.node cimport Node
from headrace.core.packets cimport PacketClass, flattened
from headrace.core.values cimport carried

@cython.locals(kind=PacketClass)
cpdef snapshot_of(Node node, next_tags, transit)
cpdef restore_node(Node node, snapshot, int64_t slot)
