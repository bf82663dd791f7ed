"""Drills: a trainee does a scripted job on the ordinary screen, and is debriefed from the record.

No trading rule is repeated here. The engine refuses and the judge judges; a drill says only what its customers want.
"""
