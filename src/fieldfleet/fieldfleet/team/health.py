"""What one member can say of the others, from what it has heard."""

from collections.abc import Iterable

from fieldfleet.destinations import cannot_write
from fieldfleet.findings import MAX_SKEW, Finding, Level, of_state
from fieldfleet.messages import Fault, Revision
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team.roster import Peer, Roster


def of_team(roster: Roster, now: float, names: Iterable[str], but: str | None = None) -> list[Finding]:
    """Of these robots, and of any other that is heard."""
    present = roster.present(now)
    findings = []
    for name in (name for name in dict.fromkeys([*names, *present]) if name != but):
        if peer := present.get(name):
            findings += _of_peer(peer) if roster.is_of_team(peer) else []
            findings += [of_mission(roster, peer), *_of_twins(roster, now, name)]
        elif peer := roster.peers.get(name):
            findings.append(Finding(Level.WARN, name, "has fallen silent", f"for {now - peer.heard_at:.0f} s"))
        else:
            findings.append(Finding(Level.WARN, name, "has not been heard"))
    return findings


def of_mission(roster: Roster, peer: Peer) -> Finding:
    subject = f"{peer.name}'s mission"
    if not peer.differences:
        return Finding(Level.OK, subject, "is the same as this one")
    if not roster.is_of_team(peer):
        text = "is a different mission that uses the same team key, so `pause` and `home` reach that robot too"
        return Finding(Level.WARN, subject, text)
    if roster.is_at_other_revision(peer):
        text = f"is at another revision than this one, number {peer.pulse.revision}. The older should soon catch up"
        return Finding(Level.WARN, subject, text)
    mend = "Send this file with `fieldfleet update`, or copy the same files to every computer and restart them"
    return Finding(Level.ERROR, subject, f"differs from this one in {', '.join(peer.differences)}. {mend}")


def _of_peer(peer: Peer) -> list[Finding]:
    state = of_state(peer.name, peer.pulse.mode, peer.pulse.faults, f"holds {peer.pulse.held:,} readings")
    subject = f"{peer.name}'s clock"
    figures = f"{abs(peer.skew):,.2f} s {'ahead' if peer.skew > 0 else 'behind'}"
    if abs(peer.skew) > MAX_SKEW:
        text = "is skewed from this computer's. Synchronise the two, with chrony or GPS time"
        return [state, Finding(Level.WARN, subject, text, figures)]
    return [state, Finding(Level.OK, subject, "agrees with this one", figures)]


def _of_twins(roster: Roster, now: float, name: str) -> list[Finding]:
    """Two that cannot hear each other both run on."""
    count = len(roster.running(now, name))
    return [Finding(Level.ERROR, f"{name}'s process", "runs more than once. End all but one")] if count > 1 else []


def of_log(store: ReadingStore, now: float) -> list[Finding]:
    """Of this member's own, if it keeps one."""
    if not (log := store.log):
        return []
    level = Level.OK
    text = str(log.path)
    if Fault.DISK in store.faults(now):
        cause = log.fault or "the disk does not answer"
        level = Level.ERROR
        text = f"{cannot_write(log.path, cause)}. Readings are kept in memory, and still shared"
    elif log.set_aside:
        level = Level.WARN
        text = (
            f"was damaged, and is kept as {log.set_aside}. What can be read of it is now in {log.path}, and "
            "team-mates will send the rest again"
        )
    return [Finding(level, "log", text, f"holds {store.ledger.count:,} readings")]


def of_revision(revision: Revision, refusal: str | None) -> Finding:
    """Of this member's own mission."""
    if refusal:
        return Finding(Level.ERROR, "mission", refusal)
    number = revision.number
    return Finding(Level.OK, "mission", f"is at revision {number}" if number else "has not been changed from its file")
