"""Leaves out the two kinds of request that the API accepts beyond its schema."""

import schemathesis


@schemathesis.hook
def filter_case(_context: schemathesis.HookContext, case: schemathesis.Case) -> bool:
    body = case.body if isinstance(case.body, dict) else {}
    user, ids = body.get("user"), body.get("ids")
    # The schema says int64, for the sake of generated clients. A user may be unsigned too.
    is_unsigned = isinstance(user, int) and 2**63 <= user < 2**64
    # Null counts as absent here as everywhere, which utoipa cannot derive for a map's values.
    has_null_id = isinstance(ids, dict) and None in ids.values()
    return not (is_unsigned or has_null_id)
