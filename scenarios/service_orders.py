"""Three orders in which a CPU may serve its jobs. By default the oldest query is first.

headrace compare paper-grid --plugin scenarios/service_orders.py \\
    --set 'streams.total.operation.cost={lognormal: 1, cv: 3}' \\
    --policy planned,first-come,last-come,shortest-job
"""

from headrace.policies import Planned, ReadyJob


class FirstCome(Planned):
    name = "first-come"
    supports = Planned.supports
    rests = relocates = True

    def rank_job(self, job: ReadyJob) -> float:
        return self.view.slot


class LastCome(Planned):
    name = "last-come"
    supports = Planned.supports
    rests = relocates = True

    def rank_job(self, job: ReadyJob) -> float:
        return -self.view.slot


class ShortestJob(Planned):
    name = "shortest-job"
    supports = Planned.supports
    rests = relocates = True

    def rank_job(self, job: ReadyJob) -> float:
        return job.work
