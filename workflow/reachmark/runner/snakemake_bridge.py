"""All our contact with Snakemake's internals. Its version is pinned, and the tests of faults hold it.

`onstart` and `onerror` come too late: by then Snakemake has refused a stale lock and chosen its jobs.
"""

import csv
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import psutil

from reachmark.errors import ReachmarkError
from reachmark.files import refuse_files_in_use, stored
from reachmark.kernels.ahead import compiling_ahead
from reachmark.runner import RUN_ID
from reachmark.runner.claim import check_still_wanted, claimed
from reachmark.runner.console import Console, job_name, one_line
from reachmark.runner.forking import can_fork, forks, is_server
from reachmark.runner.receipts import Receipts, Work, fits_by_other_code
from reachmark.runner.steps import plain_errors
from reachmark.system import say, tolerate_any_console

_FORKS_REPAY = 3  # jobs
_GO_ON = "Finished steps are kept, and the same command goes on from there."


def supervise(workflow: Any, shell: Any, results: Path, methods: Iterable[str]) -> None:
    """For the Snakefile. It takes effect only if Snakemake goes on to run jobs, or to a dry run."""
    logging.raiseExceptions = False  # on a full disk, each message would become a traceback
    tolerate_any_console()
    _quote_python()
    if _is_brief(workflow):  # the one line that comes before `execute`
        workflow.logger_manager.logger.addFilter(
            lambda record: "Assuming unrestricted" not in str(record.msg)
        )
    if workflow.is_main_process:
        workflow.execute = partial(_execute, workflow, workflow.execute, shell, results, set(methods))
    else:
        check_still_wanted(results)


def _is_brief(workflow: Any) -> bool:
    """Whoever gives one of Snakemake's flags about its log gets Snakemake's log."""
    output = workflow.output_settings
    return not (output.verbose or output.quiet or output.printshellcmds or output.debug_dag)


@cache
def _quote_python() -> None:
    """Snakemake gives the interpreter's path to the shell as it is, so a space in it would end the
    command."""
    from snakemake.script import PythonScript

    execute, quoted = PythonScript._execute_cmd, '"{py_exec}"' if os.name == "nt" else "{py_exec:q}"
    PythonScript._execute_cmd = lambda script, command, **keys: execute(
        script, command.replace("{py_exec}", quoted), **keys
    )


def _execute(
    workflow: Any, execute: Callable[..., Any], shell: Any, results: Path, methods: set[str], **arguments: Any
) -> None:
    dry_run, output = arguments["executor_plugin"].common_settings.dryrun_exec, workflow.output_settings
    # Receipts and our claim replace Snakemake's markers and locks, which outlive a killed run.
    workflow.dag_settings.force_incomplete = True
    workflow.execution_settings.lock = False
    workflow._build_dag = partial(_build_dag, workflow, workflow._build_dag, results)
    if dry_run:
        execute(**arguments)
        return
    console = Console(brief=_is_brief(workflow))
    for handler in workflow.logger_manager.logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.filters.insert(0, console)
    began, completed = time.monotonic(), False
    with plain_errors(), claimed(results) as os.environ[RUN_ID], _interruptible(shell, console):
        try:
            with ExitStack() as stack:
                if arguments["executor_plugin"].common_settings.local_exec and not workflow.touch:
                    workflow._build_dag = partial(_get_ahead, workflow, workflow._build_dag, methods, stack)
                execute(**arguments)
            completed = True
        except Exception as error:
            if not console.failures and not console.interrupted:
                if isinstance(error, OSError | ReachmarkError) or output.verbose:
                    raise
                raise ReachmarkError(_explain(error)) from error
    if old := fits_by_other_code(results):
        say(
            f"Another version of reachmark made these fits, and this run did not redo them: {', '.join(old)}."
        )
    _stop_unless(completed, console)
    if workflow.touch:
        say("--touch changes time stamps only. The next run still redoes whatever is out of date.")
    elif console.brief:
        # A report that this run did not ask for may be that of other fits.
        has_report = any(job.rule.name == "write_report" for job in workflow.dag.jobs)
        done = f"Done in {time.monotonic() - began:.0f} s." if console.total else "Everything is up to date."
        say(f"{done}\n{_verdict(results)}" if has_report else f"{done} The results are in {results}")


def _get_ahead(workflow: Any, build: Callable[[], None], methods: set[str], stack: ExitStack) -> None:
    """Once the jobs are known, start what will spare them time."""
    from snakemake.script import PythonScript

    build()
    rules = [job.rule.name for job in workflow.dag.needrun_jobs() if job.is_script]
    if workflow.cores > 1 and any(rule.startswith("fit_") for rule in rules):
        stack.enter_context(compiling_ahead(methods))
    if len(rules) < _FORKS_REPAY or not can_fork():
        return
    server, execute = stack.enter_context(forks()), PythonScript.execute_script

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        elsewhere = script.conda_env or script.container_img or script.env_modules or script.bench_record
        if elsewhere or not server.ready.is_set():
            execute(script, fname, edit)
        else:
            server.run(fname, script.threads, script.resources.get("tmpdir"))

    stack.callback(setattr, PythonScript, "execute_script", execute)
    PythonScript.execute_script = execute_script


def _verdict(results: Path) -> str:
    with (
        plain_errors(),
        stored(results / "trust.csv") as path,
        path.open(encoding="utf-8-sig", newline="") as file,
    ):
        overall = next(csv.DictReader(file))
    return f"Verdict: {overall['verdict']}. {overall['reason']}\nOpen {results / 'report.html'}"


def _explain(error: Exception) -> str:
    if type(error).__name__ == "MissingRuleException":
        return f"{one_line(str(error)).partition(' (if')[0]}. A target is a rule, or a file in the results."
    return one_line(str(error)) or type(error).__name__


def _stop_unless(completed: bool, console: Console) -> None:
    if console.interrupted:
        say(f"Interrupted. {_GO_ON}")
        raise SystemExit(130)
    if not completed:
        for lines in () if console.brief else console.failures.values():
            say("\n".join(lines))
        say(f"Stopped. {_GO_ON}")
        raise SystemExit(1)


def _build_dag(workflow: Any, build: Callable[[], None], results: Path) -> None:
    dag, receipts, finish = workflow.dag, Receipts(results), workflow.dag.finish

    async def doubtful_files() -> list[Any]:
        made = [job for job in dag.jobs if any(map(os.path.exists, job.output))]
        doubts = {job: receipts.doubt(_work(job)) for job in made}
        for news in sorted({doubt for doubt in doubts.values() if doubt}):
            say(news)
        return [file for job, doubt in doubts.items() if doubt is not None for file in job.output]

    async def finish_with_receipt(finished: Any, **options: Any) -> Any:
        for job in finished if finished.is_group() else [finished]:
            if job.output:
                receipts.issue(_work(job))
        return await finish(finished, **options)

    dag.incomplete_files = doubtful_files
    build()
    if not workflow.dryrun and not workflow.touch:  # neither does the work that a receipt vouches for
        dag.finish = finish_with_receipt
        for job in dag.needrun_jobs():
            refuse_files_in_use(_work(job).outputs)
            receipts.note_inputs(_work(job))


def _work(job: Any) -> Work:
    return Work(
        name=job_name(job.rule.name, [value for _, value in sorted(job.wildcards_dict.items())]),
        settings=repr(list(job.non_derived_params)),
        inputs=[Path(file) for file in job.input if not file.is_ancient],
        outputs=[Path(file) for file in job.output],
        is_computed=job.rule.name != "fetch_public_data",
    )


@contextmanager
def _interruptible(shell: Any, console: Console) -> Iterator[None]:
    """Ctrl-C ends the jobs at once. Left to them, compiled code ignores it and Python prints tracebacks."""
    over = threading.Event()

    def end_jobs() -> None:
        while True:  # one may be just about to start
            _end_scripts()
            if over.wait(0.2):
                return

    def interrupt(*_: Any) -> None:
        if not console.interrupted:
            console.interrupted = True
            threading.Thread(target=end_jobs, daemon=True).start()
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    if os.name == "posix":
        shell.prefix("set -euo pipefail; trap '' INT; ")
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        over.set()
        if console.interrupted:
            _end_scripts()
        else:
            signal.signal(signal.SIGINT, previous)


def _end_scripts() -> None:
    """Our own children that run a rule, with theirs. Others, such as `scancel`, have work to finish."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            is_script = ".snakemake/scripts/" in " ".join(child.cmdline()).replace("\\", "/")
            if is_script or is_server(child):
                for process in [child] * is_script + child.children(recursive=True):
                    with suppress(psutil.Error):
                        process.terminate()
