"""Turns the radio off, and sleeps, whenever the network's wakes allow."""

from mote.link.mac import NO_SLOT
from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.config import Config
from mote.platform.radio import Radio
from mote.runtime.stack import Stack
from mote.sleep.tunables import AWAKE_AFTER_BOOT_MS, LEAST_SLEEP_MS, LONGEST_NAP_MS, SAMPLE_AHEAD_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.runtime.services import Services
    from mote.sleep.clock import SleepClock
    from mote.sleep.wakes import Wakes


class Sleeper:
    _wakes: "Wakes"

    def __init__(
        self, config: Config, board: Board, radio: Radio, stack: Stack, services: "Services"
    ) -> None:
        self._config = config
        self._board = board
        self._radio = radio
        self._stack = stack
        self._services = services
        self._clock: SleepClock | None = None  # only a mote that may sleep has one
        now_ms = self._read_ms = board.now_ms()
        if config.root:
            from mote.sleep.root import RootWakes

            self._wakes = RootWakes(stack.scheduler, stack.pacer, config.interval_ms, now_ms)
        else:
            from mote.sleep.member import MemberWakes

            self._wakes = wakes = MemberWakes(
                stack.scheduler, stack.pacer, config.interval_ms, now_ms
            )
            if config.sleep and not config.powered:
                self._clock = wakes.sleep_clock
        stack.follow_wakes(self._wakes)
        self._state = self._wakes.state
        self.is_radio_off = False

    def is_mute(self) -> bool:
        return self.is_radio_off or self._wakes.is_listening()

    def shorten(self, wait_ms: int, now_ms: int) -> int:
        due_ms = ticks.diff(self._wakes.due_ms(), now_ms)
        return due_ms if 0 < due_ms < wait_ms else wait_ms

    def update(self, now_ms: int) -> bool:
        """True if the radio was switched, which takes time."""
        stack, wakes, transport = self._stack, self._wakes, self._stack.transport
        has_messages = bool(transport.downlink.lag() or transport.downlink.inbox)
        if self._config.root:
            has_messages = has_messages or self._services.updates.busy
        is_drained = transport.is_empty() and not transport.owes_acks()
        wakes.update(
            now_ms, is_drained, has_messages, not wakes.is_resting() and self._is_needed(now_ms)
        )
        if wakes.state != self._state:
            self._state = wakes.state
            stack.note_wake(now_ms)
            if wakes.is_resting() and not self._config.root:
                self._align_reading()
        return self._switch_radio(now_ms)

    def _is_needed(self, now_ms: int) -> bool:
        stack = self._stack
        scheduler, mac = stack.scheduler, stack.mac
        return (
            stack.is_insistent(now_ms)
            or not stack.tree.confirmed
            or scheduler.has_work
            or scheduler.orders.edition != scheduler.edition
            or (mac.slots > 0 and mac.slot == NO_SLOT)
            or self._services.updates.busy
        )

    def _align_reading(self) -> None:
        """Have readings taken just before a wake, with the radio still off."""
        app, interval_ms, period_ms = (
            self._services.app,
            self._config.interval_ms,
            self._wakes.period_ms,
        )
        ahead_ms = ticks.add(self._wakes.due_ms(), -app.read_took_ms - SAMPLE_AHEAD_MS)
        is_multiple = interval_ms % period_ms < interval_ms // period_ms  # but for rounding
        if (
            is_multiple
            and not period_ms // 2 < ticks.diff(self._read_ms, ahead_ms) <= 2 * interval_ms
        ):
            app.sample_at(ahead_ms)
            self._read_ms = ticks.add(ahead_ms, interval_ms)

    def _switch_radio(self, now_ms: int) -> bool:
        if not self._wakes.may_sleep():
            if not self.is_radio_off:
                return False
            self._radio.start()
        elif (
            self._clock
            and not self.is_radio_off
            and ticks.diff(self._wakes.due_ms(), now_ms) > LEAST_SLEEP_MS
            and not self._services.is_busy()
            and self._board.uptime_ms() > AWAKE_AFTER_BOOT_MS
        ):
            self._radio.stop()
        else:
            return False
        self.is_radio_off = not self.is_radio_off
        return True

    def sleep(self, until_ms: int) -> None:
        """With the radio off, until then or the next wake. A pin may end it early."""
        board, mac, now_ms = self._board, self._stack.mac, self._board.now_ms()
        duration_ms = min(
            ticks.diff(until_ms, now_ms), ticks.diff(self._wakes.due_ms(), now_ms), LONGEST_NAP_MS
        )
        if duration_ms > 0 and self._clock:
            slept_ms = board.sleep_lightly(self._clock.stretch(duration_ms))
            board.set_back(self._clock.count(slept_ms))
            now_us = board.now_us()
            mac.clock.keep(now_us)
            mac.renew_origin(mac.clock.network_us(now_us))
