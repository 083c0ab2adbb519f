"""Who counts as silent, with workers that answer each call a moment later unless they are away."""

from headrace.mqtt.attendance import Attendance

STEP = 0.01


def silences(away, seconds, patience=2):
    """When the silent workers changed, and to which. `away` tells that by worker and time."""
    attendance, called, changes = Attendance("abc", patience), [], [(0, set())]
    for now in (n * STEP for n in range(round(seconds / STEP))):
        for worker in called:
            if not away(worker, now):
                attendance.hear(worker, now)
        called = attendance.take(now)
        if attendance.silent != changes[-1][1]:
            changes.append((now, attendance.silent))
    return changes[1:]


def test_a_worker_is_silent_after_the_patience_and_back_once_it_answers_steadily():
    (gone, first), (back, then) = silences(lambda worker, now: worker == "b" and 5 < now < 10, 20)
    assert (first, then) == ({"b"}, set())
    assert 6.7 < gone < 7.3 and 10.5 < back < 11.5


def test_nobody_is_silent_for_a_broker_that_was_away_though_they_return_one_by_one():
    returns = {"a": 30, "b": 30.5, "c": 31}
    assert silences(lambda worker, now: 5 < now < returns[worker], 40) == []


def test_a_worker_that_answers_only_now_and_then_is_not_back():
    changes = silences(lambda worker, now: worker == "b" and now > 1 and now % 5 > 0.4, 40)
    assert [silent for _, silent in changes] == [{"b"}]


def test_a_dead_worker_stays_silent_when_the_patience_grows():
    attendance = Attendance("ab", 2)
    for now in (n * 0.1 for n in range(200)):
        for worker in "ab" if now < 5 else "a":
            attendance.hear(worker, now)
        attendance.take(now)
        attendance.patience = 64 if attendance.silent else 2
        assert attendance.silent == {"b"} or now < 7.1


def test_workers_that_are_heard_anyway_are_not_called():
    attendance = Attendance("ab", 2)
    for now in (n * 0.05 for n in range(100)):
        attendance.hear("a", now)
        assert "a" not in attendance.take(now)
