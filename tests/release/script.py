"""A script as a user of the release could have written it. Never change it.

It uses each public name, and prints what it was given. It works in the current folder.
"""

import json
from dataclasses import asdict
from pathlib import Path

import networkx as nx

import headrace

said = {}

stream = {"sources": {"a": 0, "b": 2}, "operation": "max", "destination": 7}
keys = {
    "topology": {"graph": nx.petersen_graph(), "capacity": 4},
    "compute": {1: 3, 5: 3},
    "streams": {"peak": stream | {"arrivals": {"poisson": 1}}},
    "events": [{"at": 50, "link": [0, 1], "capacity": 0}],
    "slots": 100,
}
scenario = headrace.at_load(headrace.build_scenario(keys, "petersen"), 0.5)
said["scenario"] = [isinstance(scenario, headrace.Scenario), scenario.rates, scenario.warmup]

bound = headrace.capacity(scenario)
said["capacity"] = [isinstance(bound, headrace.Capacity), bound.capacity, bound.offered]
said["capacity"] += [bound.headroom, bound.guaranteed, bound.floor, bound.floors]
said["bottlenecks"] = [asdict(one) for one in headrace.capacity("overlapping").bottlenecks]
said["shares"] = headrace.capacity("paper-grid").shares
said["periods"] = [[*asdict(period).values(), period.overloaded] for period in bound.periods]

seen = []
run = headrace.run(scenario, workers=2, out="run", observers=[seen.append], timeout=60)
said["progress"] = [sum(len(p.rows) for p in seen), sum(len(p.results) for p in seen)]
said["progress"] += [seen[-1].created, seen[-1].delivered, seen[-1].draining, sorted(seen[0].logs)]
run = headrace.Run(run.path)
said["run"] = [run.finished, run.digest(), next(run.results()), list(run.slots())[30]._asdict()]
said["logs"] = [next(run.log("1", 20)), next(run.records(["0", "5"], 30, 31)), list(run.stranded())]
said["frames"] = [run.frame(name).shape for name in ("results", "slots", "links", "nodes")]
same = ("format", "slots", "ending", "drain", "capacity", "offered", "throughput", "backlog")
said["summary"] = [run.summary[key] for key in (*same, "hops", "shares", "verdict", "dummies")]
said["delay"] = list(run.summary["delay"])
findings = headrace.check(run)
said["check"] = [findings.ok, findings.slots, findings.queries, findings.hops, findings.values]
said["report"] = headrace.write_report("run", [3]).name
said["resumed"] = headrace.resume("run").digest() == run.digest()

triangle = headrace.load_scenario("triangle", {"policy.epsilon": 0.1}).change(slots=80, seed=3)
swept = headrace.sweep(triangle, loads=[0.5, 0.9], policies=["pi3"], seeds=2, out="s", jobs=1)
compared = headrace.compare(triangle, policies=["pi1", "static"], out="c", jobs=1)
for name, study in (("sweep", swept), ("compare", headrace.read_study(compared.path))):
    figures = study.figures
    said[name] = [isinstance(study, headrace.Study), figures["rates"], figures["skipped"]]
    said[name] += [[p["load"], p["throughput"]["mean"], p["verdict"]] for p in figures["points"]]
    said[name] += [one["digest"] for one in figures["runs"]]

headrace.load_plugin(Path(__file__).with_name("plugin.py"))
for policy in ("newest", "eager", {"name": "nosy", "options": {"stride": 2}, "threshold": 1}):
    changed = scenario.change({"streams.peak.operation": "spread"}, policy=policy)
    run = headrace.run(changed, engine="sim", logs=False)
    said[run.summary["policy"]] = run.digest()
said["nosy over MQTT"] = headrace.run(changed, workers=3, timeout=60).digest()
said["idle"] = headrace.check(headrace.run(scenario.change(policy="idle"), engine="sim")).ok

said["broker"] = headrace.Broker.at("mqtt://127.0.0.1:1884").url
try:
    headrace.load_scenario("no-such-file.yaml")
except headrace.HeadraceError as error:
    said["error"] = [isinstance(error, kind) for kind in (headrace.InputError, headrace.RunError)]

print(json.dumps(said, indent=1))
