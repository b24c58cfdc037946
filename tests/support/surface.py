"""The public surface, a line for each thing. `python -m support.surface` prints it."""

import dataclasses
import inspect

import typer

import jitney.maps
import jitney.policies
import jitney.sim
import jitney.sim.environments
from jitney.sim.cli.commands import app
from jitney.sim.scenario.files import built_in
from jitney.sim.scenario.validation import nested_model
from jitney.sim.studies.spec import StudySpec
from support.towns import TOWN

INTERNAL = {
    "Round.arrays",
    "Round.stops",
    "Plan.from_arrays",
    "TravelTimes.lookup",
}
INTERNAL |= {"TravelTimes.are_shortest", "TravelTimes.shortest_times"}
INTERNAL |= {
    "TravelTimes.nearest",
    "TravelTimes.one_to_many",
    "Round.drives_s",
    "Round.growth_period",
}
INTERNAL |= {
    "Round.as_promised",
    "Round.rider_records",
    "Round.relax_violated_limits",
    "Round.working_memory",
}
INTERNAL |= {"Round.rider_extras", "Round.car_extras", "Round.horizon", "Round.confirms_bookings"}
INTERNAL |= {"Requests.stated_pickup_s", "Requests.stated_dropoff_s"}
INTERNAL |= {"Round.duties", "Round.hints", "Round.ids"}
INTERNAL |= {"Plan.places", "Plan.cars", "Plan.first_stop", "Plan.stops"}


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name, field
        if table := nested_model(field.annotation):
            yield from keys(table, f"{prefix}{name}.")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def python_names():
    for module in (jitney.sim, jitney.policies, jitney.maps, jitney.sim.environments):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                yield f"{module.__name__}.{name}{signature(thing)}"
                continue
            yield f"{module.__name__}.{name}"
            fields = (
                [f.name for f in dataclasses.fields(thing)]
                if dataclasses.is_dataclass(thing)
                else []
            )
            own = [c for c in thing.__mro__ if c.__module__.startswith("jitney.")]
            inherited = [member for parent in own for member in vars(parent)]
            for member in dict.fromkeys(
                [*fields, *inherited, *getattr(thing, "__annotations__", {})]
            ):
                if not member.startswith(("_", "model_")) and f"{name}.{member}" not in INTERNAL:
                    method = getattr(thing, member, None)
                    yield f"{name}.{member}{signature(method) if callable(method) else ''}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        flags = [
            option for parameter in command.params for option in parameter.opts if option[0] == "-"
        ]
        yield " ".join(["jitney", name, *flags])


def settings():
    for kind, model in (("scenario", jitney.sim.Scenario), ("study", StudySpec)):
        for key, field in keys(model):
            if field.description:
                default = (
                    None if field.is_required() else field.get_default(call_default_factory=True)
                )
                yield f"{kind} key {key} = {default}"
    for plugin in jitney.sim.policies().itertuples():
        yield " ".join(
            [plugin.kind, plugin.name, *(f"{o}={d}" for o, (d, _) in plugin.options.items())]
        )
    yield " ".join(["built in", *built_in(), *built_in(studies=True)])


def records():
    prices = {"cost_per_km": 1, "fare_per_km": 1, "co2_g_per_km": 1}
    result = jitney.sim.run(TOWN, {"dispatch.certify": True, "prices": prices}, policy="ca")
    for table in ("requests", "legs", "rounds", "cars", "duties"):
        yield from (f"column of {table} {name}" for name in getattr(result, table))
    yield from (f"figure {name}" for name in result.summary)
    sizing = jitney.sim.size(TOWN, served=0.5, workers=1)
    for table in ("runs", "comparison", "sizes"):
        own = [
            name for name in getattr(sizing, table) if name not in (*result.summary, "fleet.count")
        ]
        yield from (f"column of {table}.csv {name}" for name in own)


def surface():
    return [*python_names(), *commands(), *settings(), *records()]


if __name__ == "__main__":
    print(*surface(), sep="\n")
