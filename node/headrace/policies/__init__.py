"""Routing, balancing and release rules. All that a plug-in needs can be imported from here."""

from headrace.core.adverts import Advert
from headrace.core.messages import Plan
from headrace.core.model import Model
from headrace.core.operations import Decoder, Inputs, Operation
from headrace.core.packets import Packet
from headrace.core.policy import Move, Policy, ReadyJob
from headrace.core.radio import Medium, Scheduler
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.view import Fifo, Queue, View
from headrace.policies.biased import Biased
from headrace.policies.paper import Pi3, Pi3Bar
from headrace.policies.planned import Planned
from headrace.policies.registry import load_plugin
from headrace.policies.routing import backpressure
from headrace.policies.steered import SiteTerms, Steered

__all__ = [
    "Advert",
    "Biased",
    "Decoder",
    "Dice",
    "Fifo",
    "Inputs",
    "Medium",
    "Model",
    "Move",
    "Operation",
    "Packet",
    "Pi3",
    "Pi3Bar",
    "Plan",
    "Planned",
    "Policy",
    "Queue",
    "ReadyJob",
    "Scheduler",
    "SiteTerms",
    "Steered",
    "Value",
    "View",
    "backpressure",
    "load_plugin",
]
