"""Leaves out the two kinds of request that the API accepts beyond its schema."""

import schemathesis


@schemathesis.hook
def filter_case(_context: schemathesis.HookContext, case: schemathesis.Case) -> bool:
    body = case.body if isinstance(case.body, dict) else {}
    names = [body.get(field) for field in ("user", "owner", "reference")]
    maps = [body.get(field) for field in ("ids", "labels")]
    # The schema says int64, for the sake of generated clients. A name may be unsigned too.
    is_unsigned = any(isinstance(it, int) and 2**63 <= it < 2**64 for it in names)
    # Null counts as absent here as everywhere, which utoipa cannot derive for a map's values.
    has_null_value = any(isinstance(it, dict) and None in it.values() for it in maps)
    return not (is_unsigned or has_null_value)
