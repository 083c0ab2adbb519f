from headrace.policies.routing cimport backpressure
