"""Says which node admits queries. No other loads the rules for it."""

from typing import TYPE_CHECKING

from headrace.core.view import View

if TYPE_CHECKING:
    from headrace.policies.admission import FairAdmission


def admission_at(view: View) -> "FairAdmission | None":
    if view.network.model.admission != "fair" or view.me != view.network.dispatcher:
        return None
    from headrace.policies.admission import FairAdmission

    return FairAdmission(view)
