"""The one table of released names that have moved, and the import hook that serves them.

A program written against a release keeps working. When you move or rename anything that a release
had, add a row here. `test/released/` walks the table, and every name of every release.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# A row is "module", "module:name" or "module:Class.attribute", below the package. A name that is
# not listed is looked up in the module that took the place of its own.
RENAMED = {
    "certificate:Result": "synthesis.result:Result",
    "certificate:certify": "synthesis.pipeline:certify",
    "certificate:design": "synthesis.pipeline:design",
    "certificate.attempt": "synthesis.attempt",
    "certificate.attempt:softened": "synthesis.retuning:gentler",
    "certificate.automatic": "synthesis.automatic",
    "certificate.causes": "validation.causes",
    "certificate.diagnosis": "synthesis.diagnosis",
    "certificate.dissipativity": "synthesis.dissipativity",
    "certificate.document:MAX_BYTES": "certificate.document_json:MAX_BYTES",
    "certificate.document:MAX_DEPTH": "certificate.document_json:MAX_DEPTH",
    "certificate.findings": "synthesis.findings",
    "certificate.longer_memory": "validation.checks",
    "certificate.longer_memory:better_memory": "synthesis.structure_choice:better_memory",
    "certificate.longer_memory:memories_to_try": "synthesis.structure_choice:memories_to_try",
    "certificate.poor_data": "synthesis.poor_data",
    "certificate.result": "synthesis.result",
    "certificate.structure_choice": "synthesis.structure_choice",
    "certificate.structure_search": "synthesis.structure_search",
    "certificate.synthesis": "synthesis.pipeline",
    "certificate.validation": "validation.checks",
    "certificate.validation:Validator": "validation.validator:Validator",
    "certificate.witness": "synthesis.witness",
    "cli.account": "cli.summary",
    "cli.history:MaybePath": "cli.export:MaybePath",
    "cli.history:export": "cli.export:export",
    "cli.problem:Goal": "cli.problem:ObjectiveOptions",
    "cli.summary:left_out_notes": "synthesis.findings:left_out_notes",
    "data:Memory": "data:ArxStructure",
    "data.history": "data.regressors",
    "data.history:History": "data.lagged:LaggedData",
    "data.history:Reach": "data.regressors:RegressorLayout",
    "data.memory": "data.structure",
    "data.memory:Memory": "data.structure:ArxStructure",
    "data.products": "data.triangles",
    "data.products:factor_from_products": "data.regressors:factor_from_products",
    "data.regressors:LaggedData": "data.lagged:LaggedData",
    "data.regressors:centred": "data.triangles:centred",
    "data.regressors:ridged_triangle": "data.triangles:ridged_triangle",
    "data.regressors:statistical_triangle": "data.triangles:statistical_triangle",
    "data.regressors:upper_part": "data.triangles:upper_part",
    "demo.plan:Plan": "demo.plan:DemoPlan",
    "logs.bags": "logs.rosbag.bag",
    "logs.catalog": "logs.table.catalog",
    "logs.cells": "logs.table.cells",
    "logs.clock": "logs.table.clock",
    "logs.clock:Clock": "logs.table.clock:TimeColumns",
    "logs.columns": "logs.table.columns",
    "logs.cut_mcap": "logs.rosbag.cut_mcap",
    "logs.cut_mcap:Channel": "logs.rosbag.cut_mcap:McapChannel",
    "logs.decoding": "logs.formats.decoding",
    "logs.first_config": "logs.survey.first_config",
    "logs.first_config:as_comment": "wording:escaped",
    "logs.formats.memory": "logs.table.memory",
    "logs.inventory": "logs.survey.inventory",
    "logs.joining": "logs.table.joining",
    "logs.layout": "logs.formats.layout",
    "logs.layout:Layout": "logs.formats.layout:TextLayout",
    "logs.listing": "logs.survey.listing",
    "logs.matrices": "logs.formats.matrices",
    "logs.salvage": "logs.rosbag.salvage",
    "logs.source:Rows": "logs.source:MessageRows",
    "logs.source:Source": "logs.source:LogSource",
    "logs.source:counted": "wording:counted",
    "logs.tables": "logs.table.rows",
    "logs.text": "logs.formats.text",
    "nodes.arrival": "nodes.robot.arrival",
    "nodes.client": "nodes.clients.client",
    "nodes.demo_client": "nodes.clients.demo_client",
    "nodes.design_worker": "nodes.process.design_worker",
    "nodes.domain": "nodes.process.domain",
    "nodes.executor": "nodes.base.executor",
    "nodes.launching": "nodes.process.launching",
    "nodes.lifetime": "nodes.process.lifetime",
    "nodes.locks": "nodes.process.locks",
    "nodes.output": "nodes.process.output",
    "nodes.output_stage": "nodes.robot.output_stage",
    "nodes.ownership": "nodes.process.ownership",
    "nodes.ownership:Standing": "nodes.process.ownership:ClaimRank",
    "nodes.parameters": "nodes.base.parameters",
    "nodes.part": "nodes.base.runtime_node",
    "nodes.part:PartNode": "nodes.base.runtime_node:RuntimeNode",
    "nodes.priority": "nodes.process.priority",
    "nodes.processes": "nodes.process.processes",
    "nodes.readings": "nodes.robot.readings",
    "nodes.references": "nodes.robot.references",
    "nodes.remote": "nodes.clients.remote",
    "nodes.repeats": "nodes.base.repeats",
    "nodes.runtime_node": "nodes.base.runtime_node",
    "nodes.sensors": "nodes.robot.sensors",
    "nodes.spectator": "nodes.clients.demo_client",
    "nodes.spectator:Spectator": "nodes.clients.demo_client:DemoClient",
    "nodes.survey": "nodes.clients.survey",
    "nodes.timing": "nodes.base.timing",
    "nodes.topics": "nodes.robot.topics",
    "nodes.watch.scene:Report": "nodes.watch.scene:NodeHealth",
    "plants.actuator": "validation.actuator",
    "plants.delay_test": "validation.delay_test",
    "plants.late": "validation.delay_test",
    "plants.long_fit": "validation.long_fit",
    "plants.longer": "validation.order_test",
    "plants.loop": "validation.loop",
    "plants.loop:Loop": "validation.loop:ClosedLoop",
    "plants.order_test": "validation.order_test",
    "plants.relations": "validation.relations",
    "plants.stability": "validation.stability",
    "report.context:Samples": "report.context:DrawnSamples",
    "report.excitation:Excitation": "report.excitation:ExcitationSection",
    "report.response:Response": "report.response:ResponseSection",
    "report.subject": "report.context",
    "report.subject:Subject": "report.context:ReportContext",
    "report.witness:Witness": "report.witness:WitnessSection",
    "runtime.admission": "runtime.supervisor.admission",
    "runtime.admission:MAX_DOCUMENT": "runtime.protocol.designs:MAX_DOCUMENT",
    "runtime.admission:Refusal": "runtime.protocol.designs:Refusal",
    "runtime.admission:SAME_GAIN": "runtime.protocol.designs:SAME_GAIN",
    "runtime.admission:initial_design": "runtime.protocol.designs:initial_design",
    "runtime.admission:read_design": "runtime.protocol.designs:read_design",
    "runtime.box": "runtime.controller.state_box",
    "runtime.box:Excursion": "runtime.supervisor.monitors.falls:FallWatch",
    "runtime.box:HUGE": "runtime.protocol.messages:HUGE",
    "runtime.change": "runtime.supervisor.monitors.change_detection",
    "runtime.change:Yardstick": "runtime.supervisor.monitors.change_detection:InnovationModel",
    "runtime.controller.episode": "signals.timing.clock",
    "runtime.controller.episode:Episode": "signals.timing.clock:Clock",
    "runtime.controller.excitation": "runtime.experiments.excitation",
    "runtime.controller.feedback:FeedbackLaw.shake": (
        "runtime.controller.feedback:FeedbackLaw.dither"
    ),
    "runtime.controller.reference": "runtime.reference.reference",
    "runtime.controller.state_box:Excursion": "runtime.supervisor.monitors.falls:FallWatch",
    "runtime.controller.stream": "runtime.reference.stream",
    "runtime.controller.stream:Pace": "runtime.reference.stream:MessagePeriod",
    "runtime.controller.switching": "runtime.controller.cycle",
    "runtime.controller.switching:Switching": "runtime.controller.cycle:Cycle",
    "runtime.controller.trajectory": "runtime.reference.trajectory",
    "runtime.controller.wander": "runtime.experiments.wander",
    "runtime.driver": "runtime.controller.feedback",
    "runtime.driver:Driver": "runtime.controller.feedback:FeedbackLaw",
    "runtime.dwell": "runtime.supervisor.dwell_time",
    "runtime.dwell:Dwell": "runtime.supervisor.dwell_time:DwellTime",
    "runtime.excitation": "runtime.experiments.excitation",
    "runtime.fading": "runtime.learner.excitation_schedule",
    "runtime.fading:Fading": "runtime.learner.excitation_schedule:ExcitationSchedule",
    "runtime.health": "runtime.protocol.health",
    "runtime.history": "runtime.controller.gain_log",
    "runtime.history:History": "runtime.controller.gain_log:GainLog",
    "runtime.law": "runtime.protocol.law",
    "runtime.limits": "runtime.controller.limits",
    "runtime.lookahead": "runtime.controller.safety_filter",
    "runtime.lookahead:Lookahead": "runtime.controller.safety_filter:SafetyFilter",
    "runtime.learner.inbox:SolveClock": "runtime.learner.solve_schedule:SolveClock",
    "runtime.merit": "runtime.learner.publishing_policy",
    "runtime.messages": "runtime.protocol.messages",
    "runtime.messages:Advice": "runtime.protocol.messages:LearnerRequest",
    "runtime.messages:Parcel": "runtime.protocol.messages:Envelope",
    "runtime.modes": "runtime.supervisor.modes",
    "runtime.modes:Machine": "runtime.supervisor.policy:Policy",
    "runtime.outbox": "runtime.controller.outbox",
    "runtime.outbox:BATCH_PERIOD": "runtime.protocol.timing:BATCH_PERIOD",
    "runtime.probation": "runtime.supervisor.monitors.probation",
    "runtime.probation:Outlook": "runtime.supervisor.monitors.probation:PredictedStability",
    "runtime.probation:outlook": "runtime.supervisor.monitors.probation:predict_stability",
    "runtime.protocol.law:Law.rest": "runtime.protocol.law:Law.equilibrium",
    "runtime.protocol.law:SteadyInput.doubt": "runtime.protocol.law:SteadyInput.error_bound",
    "runtime.protocol.law:SteadyInput.told": "runtime.protocol.law:SteadyInput.feedforward",
    "runtime.rate": "runtime.controller.rate_monitor",
    "runtime.rate:RateWatch": "runtime.controller.rate_monitor:RateMonitor",
    "runtime.recall": "runtime.controller.augmented_state",
    "runtime.recall:Recall": "runtime.controller.augmented_state:AugmentedState",
    "runtime.storage": "runtime.protocol.storage",
    "runtime.supervisor.change_detection": "runtime.supervisor.monitors.change_detection",
    "runtime.supervisor.evidence": "runtime.supervisor.monitors.evidence",
    "runtime.supervisor.fall_latch": "runtime.supervisor.monitors.falls",
    "runtime.supervisor.fall_latch:FallLatch": "runtime.supervisor.monitors.falls:FallWatch",
    "runtime.supervisor.modes:ModeMachine": "runtime.supervisor.policy:Policy",
    "runtime.supervisor.plant_watch": "runtime.supervisor.monitors.plant",
    "runtime.supervisor.probation": "runtime.supervisor.monitors.probation",
    "runtime.supervisor.recent_samples": "runtime.supervisor.monitors.recent_samples",
    "runtime.supervisor.recent_samples:Stretch": (
        "runtime.supervisor.monitors.recent_samples:EvenSamples"
    ),
    "runtime.supervisor.response": "runtime.supervisor.monitors.response",
    "runtime.supervisor.response:Response": "runtime.supervisor.modes:Event",
    "runtime.supervisor.rollback": "runtime.supervisor.ledger",
    "runtime.supervisor.rollback:GainRecord": "runtime.supervisor.ledger:Ledger",
    "runtime.supervisor.supervisor:Decision": "runtime.supervisor.policy:Decision",
    "runtime.supervisor.trial": "runtime.supervisor.monitors.probation",
    "runtime.supervisor.trial:Trial": "runtime.supervisor.monitors.probation:Probation",
    "runtime.timer": "runtime.protocol.timing",
    "settings.table:Table": "settings.table:ParameterTable",
    "signals.pacing": "signals.timing.pacing",
    "signals.retiming": "signals.timing.retiming",
    "signals.timebase": "signals.timing.timebase",
    "signals.timebase:Verdict": "signals.timing.timebase:Timing",
}

_PREFIX = f"{__package__}."
# Those with old names, and the packages that held a module that has moved.
_MODULES = {old.partition(":")[0] for old in RENAMED} | {
    old.rpartition(".")[0] for old in RENAMED if ":" not in old
}


def resolve(place: str) -> Any:
    """Return the module, or the object in it, that one side of a row of `RENAMED` names."""
    module, _, path = place.partition(":")
    found: Any = importlib.import_module(_PREFIX + module)
    for name in filter(None, path.split(".")):
        found = getattr(found, name)
    return found


def _serve_old_names(module: ModuleType) -> None:
    """Give a module its old names, and give its classes their old attributes."""
    here = module.__name__.removeprefix(_PREFIX)
    old_names = [old.partition(":")[2] for old in RENAMED if old.startswith(f"{here}:")]

    def lookup(name: str) -> Any:
        if f"{here}:{name}" in RENAMED:
            return resolve(RENAMED[f"{here}:{name}"])
        if f"{here}.{name}" in RENAMED:
            return resolve(f"{here}.{name}")
        if here in RENAMED and name == "__all__":
            names = [*vars(resolve(RENAMED[here])), *old_names]
            return [each for each in names if each.isidentifier() and not each.startswith("_")]
        if here in RENAMED and not name.startswith("__"):
            return getattr(resolve(RENAMED[here]), name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    if "__all__" in vars(module):
        vars(module)["__all__"] += [name for name in old_names if name.isidentifier()]
    vars(module).setdefault("__getattr__", lookup)
    for old, new in RENAMED.items():
        owner, _, attribute = old.partition(":")[2].partition(".")
        if attribute and old.startswith(f"{here}:"):
            setattr(getattr(module, owner), attribute, _alias(new.rpartition(".")[2]))


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, to: setattr(self, name, to))


class _MovedModule(Loader):
    def exec_module(self, module: ModuleType) -> None:
        _serve_old_names(module)


class _ModuleWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _serve_old_names(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in _MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _MovedModule())
        spec.loader = _ModuleWithOldNames(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
