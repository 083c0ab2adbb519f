"""The most that Headrace accepts. Each is far above real use; docs/limits.md lists them."""

NODES = 20_000
LINKS = 100_000
CAPACITY = 10**9  # packets or operations per slot
BITS = 10**15  # per slot, for capacities with units
SIZE_GRAINS = 10**13  # of one packet; see `grains`
WORK_GRAINS = 10**12  # of one operation
DIGITS = 7  # of a decimal; more are rounded off
LOSS = 0.9999
LEVELS = 1_000  # of one fading link
CHANNELS = 100
ROUNDS = 32  # of `greedy`
CORES = 10_000
STREAMS = 1_000
SOURCES = 100  # of one stream
TREES = 100  # in one `one_of`
TREE_DEPTH = 16
QUEUES = 2_000_000  # nodes times packet classes
EVENTS = 10_000
NAME_LENGTH = 200
SLOTS = 10**9
ARRIVALS = 100_000  # queries of one stream in one slot
BACKLOG = 1_000_000  # packets in all queues, unless the scenario sets `max_backlog`
DRAIN = 100_000  # slots, unless the scenario sets `max_drain`; more after a long run
DRAIN_PER_SLOT = 10  # of the run before it
HOPELESS_DRAIN = 1_000  # slots, if a CPU has more work than it can do in the drain
VALUE_DEPTH = 32  # lists and records inside one datum

SCENARIO_BYTES = 8 * 2**20
YAML_DEPTH = 64
YAML_VALUES = 1_000_000  # after aliases are expanded
TOPOLOGY_BYTES = 32 * 2**20
ROW_BYTES = 2**20  # one line of a data file, or one live reading
PUBLISH_BYTES = 2**20  # one MQTT payload; a longer message travels in parts
MESSAGE_BYTES = 256 * 2**20  # one message, all parts together
