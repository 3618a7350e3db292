"""One advisor a file. Its `advise(findings)` returns a die's findings with its own judgement."""
