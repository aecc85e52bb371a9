"""Leaves out the one kind of request that the API accepts beyond its schema."""

import schemathesis


@schemathesis.hook
def filter_case(_context: schemathesis.HookContext, case: schemathesis.Case) -> bool:
    """The schema says int64, for the sake of generated clients. A user may be unsigned too."""
    user = case.body.get("user") if isinstance(case.body, dict) else None
    return not (isinstance(user, int) and 2**63 <= user < 2**64)
