"""The words for a run's events, in the report, the live view and InfluxDB."""

from heatloop.core.events import Event, EventKind
from heatloop.results.run_folder.status import Authority

HOLDERS: dict[str, str] = {
    Authority.CONTROLLER: "controller",
    Authority.SHARED: "controller and watchdog",
    Authority.WATCHDOG: "watchdog",
    Authority.PLC: "PLC",
    Authority.FAIL_SAFE: "fail-safe state",
}
"""The name of each party that can be in charge of the plant."""
FALLBACKS = (Authority.WATCHDOG, Authority.FAIL_SAFE)
"""Those that take charge when the outside is silent."""


def is_trip(event: Event, under_plc: bool) -> bool:
    """Return whether an event is of a trip. In the default mode, a high limit only overrides."""
    return event.kind is EventKind.SAFETY and (under_plc or event.event != "high_limit")


def name_of(event: Event, under_plc: bool) -> str:
    """Name what begins or ends with the event of a fault, a safety or a change of authority."""
    what = event.event.replace("_", " ")
    if event.kind is EventKind.AUTHORITY:
        return f"{HOLDERS.get(event.subject, event.subject)} in charge"
    if event.kind is EventKind.FAULT:
        subject = "" if event.subject == "link" else f": {event.subject}"
        return what + subject + f" ({event.detail})" * bool(event.detail)
    if not is_trip(event, under_plc):
        return f"{event.subject} held at its {what}"
    return f"{event.subject} tripped" + f": {what}" * (what != "trip")


def described(event: Event, under_plc: bool) -> str:
    """Describe an event in one line."""
    detail = event.detail
    match event.kind:
        case EventKind.FAULT:
            return f"{'start' if event.edge == 'on' else 'end'} of {name_of(event, under_plc)}"
        case EventKind.SAFETY if event.edge == "off":
            return f"{event.subject}: {event.event.replace('_', ' ')} cleared"
        case EventKind.SAFETY if event.event == "injected":  # its detail would only repeat that
            return name_of(event, under_plc)
        case EventKind.SAFETY | EventKind.AUTHORITY:
            return name_of(event, under_plc) + f", {detail}" * bool(detail)
        case EventKind.REJECTED:
            what = f"write of {event.subject}" if event.subject else "write" if under_plc else "set"
            said = f"{what} rejected as {event.event}"
        case EventKind.LIVE | EventKind.STATE:
            said = event.event
        case EventKind.END:
            said = "the run is complete" if event.event == "complete" else "stopped early"
    return said + f": {detail}" * bool(detail)
