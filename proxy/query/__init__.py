"""One query's way from its text to its report: plan, forward and probe, judge. `query_run.py` reads in that order.

Whatever fails in here, the client still gets the endpoint's answer, with `unknown` and a reason.
"""
