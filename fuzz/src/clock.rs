//! Pauses `Instant` on one thread, by standing in for the C library's `clock_gettime`. tokio's own
//! paused time would not reach the Modbus client, which reads the standard clock.

use std::cell::Cell;
use std::time::{Duration, Instant};

thread_local! {
    /// The monotonic clock, once it is paused.
    static PAUSED_AT: Cell<Option<Duration>> = const { Cell::new(None) };
}

/// From its first call on, this is all that moves the thread's clock.
pub fn advance(step: Duration) {
    let running = || rustix::time::clock_gettime(rustix::time::ClockId::Monotonic).try_into();
    PAUSED_AT.set(Some(PAUSED_AT.get().unwrap_or_else(|| running().unwrap()) + step));
}

pub fn advance_to(instant: Instant) {
    advance(instant.saturating_duration_since(Instant::now()));
}

#[expect(unsafe_code, reason = "a C function is replaced")]
#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(id: libc::clockid_t, time: *mut libc::timespec) -> libc::c_int {
    let Some(paused) = PAUSED_AT.get().filter(|_| id == libc::CLOCK_MONOTONIC) else {
        // SAFETY: the kernel takes the same arguments as the function that this replaces.
        return unsafe { libc::syscall(libc::SYS_clock_gettime, id, time) } as _;
    };
    // SAFETY: the caller gives a place for the result.
    unsafe {
        ((*time).tv_sec, (*time).tv_nsec) = (paused.as_secs() as _, paused.subsec_nanos() as _)
    };
    0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_advancing_moves_a_paused_clock() {
        advance(Duration::ZERO);
        let start = Instant::now();
        advance(Duration::from_secs(3600));
        assert_eq!(start.elapsed(), Duration::from_secs(3600));
    }
}
