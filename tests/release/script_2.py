"""A script on what the second release added to the documented API. Never change it.

It prints what it was given, and works in the current folder.
"""

import json
from pathlib import Path

import headrace

said = {}

Path("site.csv").write_text(
    "a,b,Mbit/s,latency (ms)\ncam,hub,8,2\nhub,office,2,20\ncam,office,1,5\n"
)
survey = headrace.topology("site.csv")
said["survey"] = [isinstance(survey, headrace.TopologySurvey), survey.nodes, survey.links]
headrace.init("site.csv", out="site.yaml", slot="1ms")
first = headrace.load_scenario("site.yaml")
said["init"] = headrace.capacity(first).capacity

stream = {"sources": {"x": {"node": "a", "size": "5kB"}}, "destination": "c"}
links = [["a", "b", "8Mbit/s"], {"ends": ["b", "c"], "capacity": "6Mbit/s", "latency": "20ms"}]
keys = {
    "slot": "10ms",
    "topology": {"links": links, "duplex": True, "price": "0.09/GB"},
    "streams": {"frames": stream | {"arrivals": {"poisson": "80/s"}, "deadline": "1s"}},
    "policy": "static",
    "slots": "1s",
}
line = headrace.build_scenario(keys, "line")
said["rates"] = [line.change(rate=rate).rates for rate in ("30/s", 0.5)]
said["slots"] = [line.change(slots=slots).slots for slots in ("2s", 70)]

bound = headrace.capacity(line)
said["bound"] = [bound.capacity, bound.floor, bound.fair, round(bound.least_price, 12)]
said["failures"] = [[own.kind, own.nodes, own.cut_off, own.carried] for own in bound.failures()]
said["upgrades"] = [[own.kind, own.nodes, own.capacity] for own in bound.upgrades()]
said["smallest"] = [bound.smallest_upgrade().capacity, bound.smallest_upgrade().is_smallest]

run = headrace.run(line, engine="sim", logs="busy", auto_resume=True, out="run")
said["run"] = [run.digest(), run.first_slot, run.summary["slot_seconds"], next(run.prices())]
said["stream"] = [run.summary["streams"]["frames"][key] for key in ("throughput", "refused")]
said["tables"] = [len(run.frame(name)) for name in ("links", "prices", "refused", "counters")]
findings = headrace.check(run)
said["check"] = [findings.ok, list(findings.violations)]
journey = headrace.trace(run, 3, stream="frames")
said["trace"] = [isinstance(journey, headrace.Journey), journey.as_json()["split"]]

found = headrace.search(line, "static", seeds=1, jobs=1)
said["search"] = [isinstance(found, headrace.Sustained), found.policy, 0.8 < found.load <= 1]

vary = {"topology.links.1.latency": ["0ms", "50ms"]}
study = headrace.sweep(line, rates=["50/s"], vary=vary, seeds=1, out="s", jobs=1)
said["study"] = [study.figures["varied"], list(study.frame("points")["delay"])]
said["plot"] = Path(study.plot("delay", "topology.links.1.latency", "delay.svg")).name

headrace.load_plugin(Path(__file__).with_name("plugin_2.py"))
thrifty = {"name": "thrifty", "options": {"V": 2}}
run = headrace.run(
    headrace.load_scenario("priced-grid").change(policy=thrifty, slots=30), engine="sim", logs=False
)
said["thrifty"] = [run.digest(), next(run.counters())]
air = {"topology.duplex": None, "topology.channel": "air", "admission": "fair"}
air["channels"] = {"air": {"interference": "node", "scheduler": "rota"}}
run = headrace.run(line.change(air, policy="downhill", slots=40), engine="sim")
said["downhill"] = [run.digest(), next(run.refusals()), headrace.check(run).ok]

print(json.dumps(said, indent=1))
