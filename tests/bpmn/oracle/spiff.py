"""Runs processes on SpiffWorkflow, with a virtual clock and seeded random times and choices.

Each line of the input is a process as JSON. The same line of the output lists the second at which
each of its runs has ended. That is "stuck" for a run that does not end, and null for one that broke
the loop bound or that the engine gave up with an exception.
"""

import json
import random
import sys
from collections import Counter
from datetime import datetime, timedelta, timezone
from typing import Any

import time_machine
from SpiffWorkflow.bpmn import BpmnEvent, BpmnWorkflow
from SpiffWorkflow.bpmn.parser import BpmnParser
from SpiffWorkflow.bpmn.script_engine import PythonScriptEngine, TaskDataEnvironment
from SpiffWorkflow.bpmn.specs.event_definitions import MessageEventDefinition
from SpiffWorkflow.exceptions import WorkflowException
from SpiffWorkflow.task import Task, TaskState

START = datetime(2030, 1, 1, tzinfo=timezone.utc)
LONGEST = 300


class Run:
    def __init__(self, case: dict[str, Any], spec: object, called: object, seed: int) -> None:
        self.case = case
        self.random = random.Random(seed)
        self.now = 0
        self.steps = 0
        self.passes: Counter[object] = Counter()
        self.due: dict[object, int] = {}
        self.decided: dict[str, bool] = {}
        functions = {"take": self.take, "mostly": self.mostly, "items": lambda: case["bound"]}
        engine = PythonScriptEngine(environment=TaskDataEnvironment(functions))
        self.workflow = BpmnWorkflow(spec, called, script_engine=engine)

    def mostly(self) -> bool:
        return self.random.random() < 0.85

    def take(self, flow: str) -> bool:
        """Decides all the conditions of a gateway when the first is asked for."""
        if flow not in self.decided:
            split = next(it for it in self.case["splits"] if flow in it["flows"])
            chosen = self.random.choice(split["flows"])
            for other in split["flows"]:
                self.decided[other] = other == chosen or (split["inclusive"] and self.mostly())
        return self.decided[flow]

    def completed(self, task: Task) -> None:
        self.decided.clear()
        # An activity with boundary events begins with a task `ID.BoundaryEventSplit`.
        if task.task_spec.name.removesuffix(".BoundaryEventSplit") in self.case["heads"]:
            self.passes[task.task_spec.name, task.workflow] += 1

    def is_past_bound(self) -> bool:
        return any(count > self.case["bound"] for count in self.passes.values())

    def settle(self, clock: time_machine.Traveller) -> None:
        """Lets the engine do all that it can. A timer fires only once the clock is past it."""
        self.steps += 1
        clock.move_to(START + timedelta(seconds=self.now, microseconds=self.steps))
        self.workflow.refresh_timers()
        while True:
            self.workflow.do_engine_steps(did_complete_task=self.completed)
            if not self.workflow.get_tasks(state=TaskState.READY, manual=False):
                return

    def awaited(self) -> list[tuple[Task, str, MessageEventDefinition | None]]:
        """The tasks that are open and the messages that can come, each with its element's id."""
        tasks = self.workflow.get_tasks(state=TaskState.READY, manual=True)
        found = [(it, it.task_spec.name.split()[0], None) for it in tasks]
        for task in self.workflow.get_tasks(state=TaskState.WAITING):
            event = getattr(task.task_spec, "event_definition", None)
            for it in getattr(event, "event_definitions", [event]):
                if isinstance(it, MessageEventDefinition):
                    found.append((task, it.name[1:], it))
        return [(task, name.lstrip("T"), message) for task, name, message in found]

    def delay(self, node: str) -> int:
        bound = self.case["times"].get(node)
        if bound is None:
            return self.random.choice([0, 1, 2, 3, 4, LONGEST])
        return bound if self.mostly() else self.random.randint(0, bound)

    def answer_one(self) -> bool:
        for task, node, message in self.awaited():
            if self.due.setdefault((task.id, node), self.now + self.delay(node)) <= self.now:
                if message is None:
                    task.run()
                    self.completed(task)
                else:
                    task.task_spec.catch(task, BpmnEvent(message, payload={}))
                    task.task_spec._update(task)
                return True
        return False

    def end(self, clock: time_machine.Traveller) -> int | str | None:
        self.settle(clock)
        while not self.is_past_bound():
            if self.workflow.is_completed():
                return self.now
            if not self.answer_one():
                self.now += 1
                if self.now == LONGEST:
                    return "stuck"
                # The timers that are due now come before the answers, or after the first.
                if self.random.random() < 0.5:
                    moment = timedelta(seconds=self.now, microseconds=self.steps)
                    clock.move_to(START + moment)
                    self.answer_one()
            self.settle(clock)
        return None


def main() -> None:
    for line in sys.stdin:
        case = json.loads(line)
        parser = BpmnParser()
        parser.add_bpmn_str(case["xml"])
        spec, called = parser.get_spec("P0"), parser.get_subprocess_specs("P0")
        ends = []
        for seed in range(case["runs"]):
            with time_machine.travel(START, tick=False) as clock:
                try:
                    ends.append(Run(case, spec, called, seed).end(clock))
                except WorkflowException:
                    ends.append(None)
        print(json.dumps(ends))


if __name__ == "__main__":
    main()
