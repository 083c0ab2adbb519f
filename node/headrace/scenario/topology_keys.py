"""The keys of the `topology` section, for each way to give a network."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from msgspec import Meta, field

from headrace.core import limits
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import (
    INLINE,
    Describe,
    Either,
    JsonSchema,
    ListOf,
    Scalar,
    Section,
    SectionKey,
    Sections,
    Surroundings,
    form_of,
    sections,
)
from headrace.scenario.link_keys import LinkKeys, refuse_two_losses
from headrace.scenario.value_forms import NAME, FilePath, Name, Seed
from headrace.units import Units

NEEDS_FILE = "`from` names an attribute of the edges, so it needs a topology file"


class FromKeys(Section):
    attribute: Name = field(name="from")
    """An attribute of the file's edges."""
    unit: Name = ""
    """The unit of its plain numbers, such as Mbit/s or ms."""
    default: Annotated[Field, Scalar(lambda place, _: place, {})] | None = None
    """For an edge that lacks it."""


_FROM = sections(FromKeys)


def _is_from_file(place: Field) -> bool:
    """A trace has a `unit` too."""
    is_trace = any(map(place.has, ("file", "column", "mahimahi")))
    return (
        place.is_mapping and not is_trace and not _FROM.forms.keys().isdisjoint(place.entry.value)
    )


class AllLinks(Section):
    """The link keys that stand beside a topology's own."""

    constants: LinkKeys = LinkKeys()
    from_file: dict[str, FromKeys] = field(default_factory=dict)
    by_distance: bool = False


class _AllLinksForm(Sections):
    """Each of them may also come `from` the file, and a latency from the `distance`."""

    def take(self, given: GivenKeys, around: Surroundings, **known: object) -> AllLinks:
        refuse_two_losses(given)
        own = {name: place for name, place in given.items() if name in self.forms}
        from_file = {n: _FROM.read(own.pop(n), around) for n in list(own) if _is_from_file(own[n])}
        if by_distance := "latency" in own and own["latency"].entry.value == "distance":
            del own["latency"]
        return AllLinks(super().take(GivenKeys(given.place, own), around), from_file, by_distance)

    def shapes(self) -> list[list[SectionKey]]:
        return [[key._replace(form=_widened(key)) for key in keys] for keys in super().shapes()]


def _widened(key: SectionKey) -> Either:
    form = key.form
    if key.name == "latency" and isinstance(form, Scalar):
        form = replace(form, json={"anyOf": [form.json, {"const": "distance"}]})
    return Either(form, _FROM)


class ListedLink(Section):
    ends: Annotated[tuple[str, str], ListOf(NAME, 2, 2, "[a, b]")]
    keys: Annotated[LinkKeys, INLINE] = LinkKeys()


class _ListedLinkForm(Sections):
    """`[a, b]` and `[a, b, capacity]` are short for its mapping."""

    def take(self, given: GivenKeys, around: Surroundings, **known: object) -> Any:
        for place in filter(_is_from_file, given.values()):
            raise place.error(NEEDS_FILE)
        return super().take(given, around)

    def spelled_out(self, place: Field) -> dict[str, Field]:
        shape = "a link as [a, b], [a, b, capacity] or {ends: [a, b], ...}"
        if len(items := place.items(shape)) not in (2, 3):
            raise place.expected(shape)
        ends = Field(place.entry._replace(value=place.entry.value[:2], text=None), place.path)
        return dict(zip(("ends", "capacity"), (ends, *items[2:]), strict=False))

    def write(self, value: Any, units: Units) -> Any:
        pairs = super().write(value, units)
        return [*pairs["ends"], pairs["capacity"]] if len(pairs) == 2 else pairs

    def schema(self, describe: Describe) -> JsonSchema:
        items = [NAME.json, NAME.json, describe(self.forms["capacity"])]
        return {"anyOf": [{"type": "array", "items": items, "minItems": 2, "maxItems": 3}]}


_POINT = ListOf(form_of(Annotated[float, Meta(ge=-1e300, le=1e300)]), 2, 2, "[x, y]")
_SIDES = ListOf(form_of(Annotated[int, Meta(ge=1, le=limits.NODES)]), 2, 2, "[rows, columns]")


class TopologyKeys(Section, kw_only=True):
    RECORDED: ClassVar[tuple[str, ...]] = ("positions",)

    all_links: Annotated[AllLinks, _AllLinksForm((LinkKeys,)), INLINE] = AllLinks()
    positions: dict[Name, Annotated[tuple[float, float], _POINT]] = field(default_factory=dict)
    """Where each node stands, as [x, y], for drawings and for interference by distance."""


class GridTopology(TopologyKeys):
    grid: Annotated[tuple[int, int], _SIDES]
    """[rows, columns]. The nodes are 0, 1, 2, ..., row by row."""


class MeshKeys(Section):
    SHORT_FOR = ("nodes",)

    nodes: Annotated[int, Meta(ge=2, le=limits.NODES)]
    degree: Annotated[float, Meta(ge=1, le=limits.NODES)] | None = None
    """The mean links of a node. By default 8."""
    seed: Seed = 1
    """Of the mesh, whatever the run's."""


class RandomTopology(TopologyKeys):
    random: MeshKeys
    """A connected mesh in the plane. The nodes are 0, 1, 2, ..."""


class EdgeKeys(TopologyKeys, kw_only=True):
    directed: bool = False
    """Whether each edge leads one way only."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.directed and (other := given.get("back") or given.get("duplex")):
            raise other.error("with `directed`, each direction has its own edges. Leave this out")
        return self


_LINKS = ListOf(_ListedLinkForm((ListedLink,)), most=limits.LINKS)


class ListedTopology(EdgeKeys):
    KIND = ("links", "nodes")

    nodes: Annotated[tuple[Name, ...], Meta(max_length=limits.NODES)] | None = None
    """All the nodes, in order."""
    links: Annotated[tuple[ListedLink, ...], _LINKS] = ()
    """Each link as [a, b], [a, b, capacity] or a mapping with `ends`."""


class ImportKeys(EdgeKeys, kw_only=True):
    speed: Name | None = None
    """The edge attribute that holds link speeds."""
    per_packet: Annotated[float, Meta(ge=1e-300, le=1e300)] | None = None
    """The speed that makes one packet per slot."""


class FileTopology(ImportKeys):
    SHORT_FOR = ("file",)

    file: FilePath
    """A topology file, such as GraphML, GML, JSON or CSV, relative to the scenario."""

    @classmethod
    def short_key(cls, place: Field) -> str:
        if isinstance(place.entry.value, list):
            raise place.expected("a mapping such as {links: [[a, b], [b, c]], capacity: 5}")
        return "graph" if place.entry.text is None else "file"


class HubTopology(ImportKeys):
    topohub: Name
    """A TopoHub network, such as topozoo/Abilene."""


def _graph(place: Field, around: Surroundings) -> object:
    if not hasattr(place.entry.value, "adj"):
        raise place.expected("a networkx graph")
    return place.entry.value


class GraphTopology(ImportKeys):
    graph: Annotated[object, Scalar(_graph, {"not": {}})]
    """A networkx graph, which only a program can give."""


AnyTopology = (
    GridTopology | RandomTopology | ListedTopology | FileTopology | HubTopology | GraphTopology
)
