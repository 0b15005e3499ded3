"""The `design` command: from logs to a gain and its certificate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from ..errors import InputError
from ..wording import counted
from . import options
from .options import NO_CERTIFICATE, Names, Text, count_in, names_in, numbers_in, option


# fmt: off
def design(
    logs: Annotated[list[Path], typer.Argument(
        metavar="LOG", help="Tables, .npz or .mat files, or ROS bags: an episode each.")],
    states: Annotated[Names, option(
        "A,B", "The measured signals: columns, or TOPIC:PATH in a bag.")] = None,
    inputs: Annotated[Names, option("U,V", "The commanded signals.")] = None,
    config: Annotated[Optional[Path], option(
        "FILE", "The nodes' parameter file, for whatever no option says.")] = None,
    sample_time: Annotated[Optional[float], option(
        "S", "Resample to this many seconds. Default: the log's own.")] = None,
    time: options.Time = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    objective: Annotated[Text, option("KIND", "lqr (default), h2, hinf or stabilize.")] = None,
    q: Annotated[Text, option("1,2", "State weights. Default: 1/variance.")] = None,
    r: Annotated[Text, option("1,2", "Input weights. Default: 1/variance.")] = None,
    worst_case: Annotated[bool, typer.Option(
        "--worst-case", help="Tune lqr for the worst plant, not the likeliest.")] = False,
    c: Annotated[Text, option("MATRIX", "h2, hinf: C of z = Cx + Du, for the weights.")] = None,
    d: Annotated[Text, option("MATRIX", "h2, hinf: D of z = Cx + Du. Default: zero.")] = None,
    e: Annotated[Text, option("MATRIX", "h2, hinf: where w enters. Default: identity.")] = None,
    gamma: Annotated[Optional[float], option(
        "G", "h2, hinf: the norm to guarantee. Default: the smallest.")] = None,
    decay: Annotated[Optional[float], option(
        "RHO", "stabilize: the bound on every spectral radius. Default: 1.")] = None,
    pattern: Annotated[Text, option("MATRIX", "0 where K must be zero, as in '1,0;0,1'.")] = None,
    noise: Annotated[Text, option(
        "MODEL", "estimated[=CONFIDENCE] (default), energy=PHI, sample=EPS, covariance=PHI, "
        "relative=GAMMA, sensor=EPS_X[,EPS_U], quadratic=PHI11:PHI12:PHI22 or transposed=Q:S:R.",
    )] = None,
    subspace: Annotated[Text, option("MATRIX", "E of w = Ev; the bound is then on v.")] = None,
    lags: Annotated[Text, option("N|auto", "Measurements that the gain sees. Default: 1.")] = None,
    delay: Annotated[Text, option("N|auto", "Samples before an input acts. Default: 0.")] = None,
    integral: Annotated[Names, option("A,B", "States that get integral action.")] = None,
    solver: Annotated[Text, option("NAME", "auto (default), riccati or lmi.")] = None,
    best_effort: Annotated[bool, typer.Option(
        "--best-effort", help="Give a gain even where none can be certified.")] = False,
    gain: Annotated[Text, option(
        "MATRIX", "Certify this K of u = Kx, or that of a design.json, and design none.")] = None,
    as_json: options.Json = False,
    out: Annotated[Optional[Path], option("FILE", "Write the design document here.")] = None,
    report: Annotated[Optional[Path], option("FILE", "Write an HTML report here.")] = None,
    auto: Annotated[bool, typer.Option(
        "--auto", help="Choose lags, delay, the states to use and a slower sample time, where no "
        "option fixes them. Take dry friction out of the data, and aim at a peak of 2.")] = False,
    input_shift: options.InputShift = None,
    wrap: options.Wrap = None,
    peak: Annotated[Optional[float], option(
        "MS", "The most that the sensitivity's peak is to be. Default: 2 with --auto.")] = None,
    spare_delay: Annotated[Optional[float], option(
        "S", "Seconds of further delay with which the loop must stay stable.")] = None,
    verbose: Annotated[bool, typer.Option(
        "--verbose", help="Also say why a refusal is final, with its witness.")] = False,
    law: Annotated[Text, option(
        "LAW", "pi, pd or pid: one loop for each input, within a peak of 1.6. Default: state.",
    )] = None,
    pid: Annotated[Names, option(
        "P,I,D", "The gains that run now, once for each input: judge them, and compare.")] = None,
    pair: Annotated[Names, option(
        "A,B", "PID: the state that each input controls. Default: in order.")] = None,
    settling_time: Annotated[Text, option(
        "S|auto", "In place of weights: a step stays within 5 % by then, and a load leaves no "
        "error. auto chooses a brisk time.")] = None,
    derivative_filter: Annotated[Optional[float], option(
        "S", "PID: the time constant of the derivative's filter. Default: none.")] = None,
    robot_description: Annotated[Text, option(
        "URDF", "Of an arm that takes torques: fit its dynamics, and follow the pose.")] = None,
) -> None:
    # fmt: on
    """Design a certified gain from logs.

    Exit status: 0 certified, 3 no certificate (best effort included), 2 bad input.
    """
    import ddcontrol_ros as dd

    from ..logs import Request, read_log
    from ..synthesis.findings import left_out_notes
    from ..synthesis.settling import Bandwidth
    from ..validation.validator import Background
    from . import corrections, problem, summary
    from .arm import linearised_log
    from .pid import audited, law_of, typed_gains, with_audit
    from .remedies import Task, remedies

    check_outputs([path for path in (out, report) if path], [*logs, *filter(None, [config])])
    settings = _settings(config)
    given = settings.to_dict() if settings else {}
    texts = {"q": q, "r": r, "c": c, "d": d, "e": e, "pattern": pattern}
    asked: dict[str, Any] = {"gamma": gamma, "decay": decay, "peak": peak}
    asked |= {k: numbers_in(text, f"--{k}") for k, text in texts.items() if text is not None}
    present = typed_gains(pid)
    if gain and (present or settling_time or law not in (None, "state")):
        raise InputError("--gain designs nothing: give it without --law, --pid or --settling-time")
    asked |= {"law": "state" if gain else law or given.get("objective.law") or law_of(present)}
    asked |= {"pair": names_in(pair) or None, "derivative_filter": derivative_filter}
    asked |= {"settling_time": problem.settling_time_in(settling_time)}
    goal = problem.ObjectiveOptions(
        objective, **asked, spare_delay=spare_delay, worst_case=worst_case or None
    ).over(given, settles=bool(settings and settings.settles and not gain))
    if pair and goal.law == "state" and not present:
        raise InputError("--pair needs --law pi, pd or pid")
    stored = problem.stored_design(Path(gain)) if gain and gain.endswith(".json") else None
    if stored and stored.follows_pose:
        raise InputError(f"{gain} follows the pose: try it on a log with `ddcontrol check`")
    if gain and robot_description:
        raise InputError("--gain is certified as a constant gain: give it without a URDF")
    urdf = None if gain else robot_description or given.get("robot_description")
    if stored:
        given |= {"lags": stored.lags, "delay": stored.delay, "integral": stored.memory.integral}
        given |= {"states": stored.states, "inputs": stored.inputs}
        given["sample_time"] = stored.sample_time
        given.setdefault("wrap", stored.notes.get("wrap"))
    free = urdf or goal.law != "state" or goal.settles
    if auto or (free and noise is None and "noise.type" not in given):
        given = {"lags": "auto", "delay": "auto"} | given
    memory: dict[str, Any] = {
        "lags": count_in(given.get("lags", 1) if lags is None else lags, "--lags"),
        "delay": count_in(given.get("delay", 0) if delay is None else delay, "--delay"),
    }
    if stored:  # Its gain is for its own ξ, which only numbers lengthen.
        memory = {name: given[name] if size == "auto" else size for name, size in memory.items()}
    measured = tuple(names_in(states) or given.get("states", ()))
    request = Request(
        measured,
        names_in(inputs) or given.get("inputs", ()),
        given.get("sample_time") if sample_time is None else sample_time,
        time,
        time_unit,
        decimal,
        encoding,
        given.get("state_min"),
        given.get("state_max"),
        options.periods_in(wrap, given.get("wrap")),
        settings.vector("setpoint").tolist() if settings and settings.states == measured else None,
    )
    with options.progress_bar() as progress:
        log = read_log(logs, request, progress=progress, **memory)
    log = corrections.corrected(log, input_shift or 0)

    data = log.data
    if present and len(present) != data.m:
        raise InputError(f"give --pid once for each input: {data.m} in all, got {len(present)}")
    if settings and noise is None and subspace is None:
        model = settings.noise()
    else:
        basis = None if subspace is None else numbers_in(subspace, "--subspace")
        model = problem.noise_model(noise or "estimated", basis, data.n)
    how_run = settings, goal.law or "state", model.name
    arm, of_arm = linearised_log(log, urdf, *how_run) if urdf else (None, [])
    data = arm.data if arm else data
    fits = settings and (settings.n, settings.m) == (data.n, data.m)
    if stored and stored.pace and not (objective or texts["q"] or texts["r"]):
        goal = replace(goal, settling_time=stored.pace.asked or stored.pace.seconds)
    task: dict[str, Any] = {
        "noise": model,
        "objective": goal.objective(data, log.states, settings if fits else None),
        "integral": problem.integrated(names_in(integral) or given.get("integral", ()), log.states),
        "names": (log.states, log.inputs),
        "sample_time": log.sample_time,
        **memory,
    }
    notes, tried, stride = [*corrections.hindsight_notes(log), *goal.notes(), *of_arm], [], 1
    carried: dict[str, Any] = {}
    feedforward = "learned" if urdf or goal.settles else given.get("feedforward", "steady")
    if gain is None:
        best_effort = best_effort or given.get("synthesis.accept") == "best_effort"
        solver = solver or given.get("synthesis.solver", "auto")
        task |= {"solver": solver, "best_effort": best_effort}
        task |= {"background": Background((), input_errors=arm.input_errors)} if arm else {}
        may_slow = request.sample_time is None and not arm
        work = Task(data, task, auto, may_slow, feedforward, prepared=bool(arm))
        choice = work.run()
        result, stride = choice.result, choice.stride
        notes += choice.notes
        carried = corrections.carried_by(arm, feedforward) if arm else choice.carried
        if not result.certified:
            tried = remedies(work, result)
    else:
        K: Any
        if stored and stored.pid:
            K = stored.pid
            task |= {"lags": "auto", "delay": "auto"} if model.name == "estimated" else {}
        elif stored:
            K = problem.padded(stored, **memory)
        else:
            K = problem.shaped(numbers_in(gain, "--gain"), "--gain", data.m)
        if K is None:
            raise InputError(f"{gain} holds no gain")
        expected = bool(stored and corrections.has_friction(stored))
        plain = corrections.Corrected(data)
        if stored and stored.dead_band is not None:
            plain = corrections.without_band(data, stored.dead_band, log.inputs)
        elif (auto or expected) and model.name == "estimated":
            how = task["names"], log.sample_time, feedforward, expected
            plain = corrections.as_the_learner_would(data, *how)
        notes += plain.notes
        carried = plain.carried
        result = dd.certify(plain.data, K, **task)
        if stored and stored.pace:
            result = replace(result, bandwidth=Bandwidth.behind(stored.pace))

    notes += [*left_out_notes(result), *problem.step_notes(result)]
    step = float(f"{log.sample_time * stride:.12g}") if stride > 1 else log.sample_time
    if result.outliers:
        notes.insert(0, f"Left out {counted(result.outliers, 'outlier')}.")
    document = dd.Design.from_result(result, log.states, log.inputs, step)
    done = {"data": [*log.notes, *notes], "stride": stride, "input_shift": input_shift or 0}
    done |= {"wrap": list(log.wrap)} if log.wrap else {}
    done |= summary.diagnosis_notes(result) | summary.model_notes(result)
    done |= {"feedforward": feedforward} if result.pace else {}
    law_parts = {name: carried.get(name) for name in ("mechanics", "dead_band")}
    done |= {name: value for name, value in carried.items() if name not in law_parts}
    document = document.replace(notes=document.notes | done, **law_parts)
    if present:
        document = with_audit(document, audited(result, present, goal.pair_in(log.states)))
    if out:
        with _writing(out):
            out.write_text(document.to_json(margins=True) + "\n", encoding="utf-8")
    if report:
        from ..report import write_report

        same = settings and (settings.states, settings.inputs) == (document.states, document.inputs)
        with _writing(report):
            robot = settings if same else None
            shown = result.data if stride > 1 or carried else None
            write_report(
                report, result=result, design=document, data=shown, log=log, settings=robot
            )
    if as_json:
        print(document.to_json(margins=True))
        advice = summary.advice_lines(result, tried, verbose)
        summary.say([*summary.data_lines(log, notes), *advice], aside=True)
    else:
        summary.show_design(document, result, log, notes, tried, verbose)
    summary.say((f"Wrote {path}" for path in (out, report) if path), aside=as_json)
    raise typer.Exit(0 if document.certified else NO_CERTIFICATE)


def _settings(config: Path | None) -> Any:
    if config is None:
        return None
    from ..settings import Settings

    return Settings.from_file(config)


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse at once what would fail after all the work, or destroy its input."""
    parts = ("*.db3", "*.mcap", "metadata.yaml")
    read = [*inputs, *(file for bag in inputs for part in parts for file in bag.glob(part))]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--out and --report name the same file")
    for path in outputs:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and any(file.exists() and path.samefile(file) for file in read):
            raise InputError(f"{path} is an input, and would be overwritten")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
