"""The fields of a consent, which a broker and an officer fill in alike."""

from datetime import time

from app.compliance.records.attachments import attach
from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.records.documents import consent_subject
from app.web.common.forms import Form
from app.web.common.pages import PageRequest, key_of


async def record_consent(request: PageRequest, form: Form, owner: str, scope: dict[str, object]) -> Consent:
    form.require("given_at", "Enter when the customer gave this consent.")
    stated = {
        "id": f"C-{key_of(form)}",
        "owner": owner,
        # A date alone is read in the way that claims least for the consent.
        "given_at": form.moment("given_at", date_alone=time(23, 59, 59)),
        "expires_at": form.moment("expires_at", date_alone=time()),
        "method": form.text("method"),
        "evidence": form.require("evidence", "Say where the proof is, such as the agreement's or recording's name."),
    }
    document = await form.attachment()
    consent = (await request.submit(form.parse(stated | scope, c.RecordConsent))).all(Consent)[-1]
    if document:
        await attach(request.permit, consent_subject(consent.id), *document)
    return consent
