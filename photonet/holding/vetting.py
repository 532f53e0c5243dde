"""Whether what a search found may go into service."""

from dataclasses import replace

from photonet.devices.view import BenchView
from photonet.estimation import pauli_fidelity
from photonet.search.choice import Choice
from photonet.search.methods import SearchResult
from photonet.search.tally import THREE, Measurement, measure
from photonet.search.verdict.candidates import route_to_each
from photonet.search.verdict.detectors import examine_detectors
from photonet.search.verdict.isolation import single_route

_COINCIDENCES = 3000
_CLEARLY = 1.5


def detector_fault(view: BenchView, searched: SearchResult) -> str | None:
    """What is wrong with the detectors of the kept ports, as part of a sentence."""
    network, scan = view.network, searched.scan
    routes = [
        single_route(network, route, scan.frames, scan.brightest)
        for route in route_to_each(network, list(searched.choice.corrections), scan.losses)
    ]
    if network.fixed:
        routes = [replace(one, angles=searched.choice.angles, blocked=()) for one in routes]
    doubt = examine_detectors(view, routes, _COINCIDENCES * len(routes) / scan.brightest).doubt
    return doubt.finding[0].lower() + doubt.finding[1:].rstrip(".") if doubt else None


def measured_rate(view: BenchView, searched: SearchResult) -> float:
    """The most kept coincidences per pair that fresh counts at the choice allow."""
    choice, pairs = searched.choice, 3 * _COINCIDENCES / searched.scan.brightest
    (tally,) = measure(
        view, [Measurement(choice.angles, pairs, THREE, choice.corrections)], "check"
    )
    return tally.rate(*choice.corrections).high


def is_worse(view: BenchView, searched: SearchResult, serving: Choice) -> bool:
    """Whether fresh counts show the settings in service to be far better than those found."""
    choices, pairs = (searched.choice, serving), _COINCIDENCES / searched.scan.brightest
    measurements = [
        Measurement(one.angles, pairs, THREE, one.corrections, controllers=one.controllers)
        for one in choices
    ]
    new, old = (
        pauli_fidelity(tally.counts(*one.corrections)).complement()
        for one, tally in zip(choices, measure(view, measurements, "check"), strict=True)
    )
    return new.low > _CLEARLY * old.high
