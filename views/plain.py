"""The live read-out as plain lines, for a log file or a pipe."""

from typing import TextIO

from hbtlab.sequences.events import Event, Measured, Progress, Warned
from hbtlab.views import digest, words


class PlainView:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._elapsed = 0.0
        self._activity = ""
        self._estimates: set[str] = set()

    def __call__(self, event: Event) -> None:
        match event:
            case Progress():
                self._elapsed = event.elapsed
                if event.activity != self._activity:
                    self._activity = event.activity
                    state = ", ".join(filter(None, (words.chuck(event), words.time_left(event))))
                    self._print(f"{event.activity}  [{state}]" if state else event.activity)
            case Measured():
                place = digest.place_of(event.record.site.conditions())
                lines = [
                    f"  {e.quantity} = {words.value(e)} ({words.interval(e)})  "
                    + ", ".join(filter(None, (e.method, words.conditions(e), words.standing(e))))
                    for e in digest.at(place, event.findings.results)
                ]
                for line in lines:
                    if line not in self._estimates:
                        self._print(line)
                self._estimates = set(lines)
            case Warned():
                self._print(f"Warning: {event.text}")

    def _print(self, text: str) -> None:
        print(words.stamp(self._elapsed), words.printable(text), file=self._stream, flush=True)
