//! Asks a busy server again, within the time limit.

use std::thread;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use super::Miss;

const RETRIES: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(500);

/// Why one request failed.
#[derive(Clone, Debug)]
pub struct Fault {
    pub cause: String,
    pub kind: FaultKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// Worth another try, after this pause if the server named one.
    Busy(Option<Duration>),
    /// It took too much time or room, and would again.
    OverLimit,
    Other,
}

impl Fault {
    pub fn other(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), kind: FaultKind::Other }
    }

    pub fn too_slow(limit: Duration) -> Self {
        let cause = format!("no complete answer in {} seconds; `--timeout` allows more", limit.as_secs());
        Self { cause, kind: FaultKind::OverLimit }
    }
}

impl FaultKind {
    pub fn of_response(status: u16, retry_after: Option<&str>) -> Self {
        let pause = retry_after.and_then(pause_of);
        // GitHub's secondary rate limit is a 403 that names a pause.
        let is_busy = matches!(status, 429 | 500..) || status == 403 && pause.is_some();
        if is_busy { Self::Busy(pause) } else { Self::Other }
    }
}

impl From<Fault> for Miss {
    fn from(fault: Fault) -> Self {
        Self::Unreachable(fault.cause)
    }
}

/// `Retry-After` is a number of seconds or a date.
fn pause_of(header: &str) -> Option<Duration> {
    if let Ok(seconds) = header.trim().parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = DateTimeParser::new().parse_timestamp(header.trim()).ok()?;
    Some(date.duration_since(Timestamp::now()).try_into().unwrap_or_default())
}

/// Runs `request`, which is told how much of `limit` is left, until it gets an answer that is not "busy".
pub fn with_retries<T>(limit: Duration, mut request: impl FnMut(Duration) -> Result<T, Fault>) -> Result<T, Fault> {
    let started = Instant::now();
    let time_left = || limit.saturating_sub(started.elapsed());
    for retry in 0..RETRIES {
        let result = request(time_left());
        let Err(Fault { kind: FaultKind::Busy(named), cause }) = &result else { return result };
        let pause = named.unwrap_or(FIRST_PAUSE * 2_u32.pow(retry));
        if pause >= time_left() {
            let cause = format!("{cause}; waiting {} seconds would pass `--timeout`", pause.as_secs());
            return Err(Fault { cause, kind: FaultKind::OverLimit });
        }
        thread::sleep(pause);
    }
    request(time_left())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_busy_server_is_asked_again() {
        let busy = |seconds| FaultKind::Busy(Some(Duration::from_secs(seconds)));
        assert_eq!(FaultKind::of_response(429, Some(" 7")), busy(7));
        assert_eq!(FaultKind::of_response(503, Some("Wed, 21 Oct 2015 07:28:00 GMT")), busy(0));
        assert_eq!(FaultKind::of_response(502, Some("soon")), FaultKind::Busy(None));

        for (kind, tries) in [(busy(0), 4), (busy(u64::MAX), 1), (FaultKind::of_response(404, None), 1)] {
            let mut count = 0;
            let result = with_retries::<()>(Duration::from_secs(60), |_| {
                count += 1;
                Err(Fault { cause: String::new(), kind })
            });
            assert!(result.is_err() && count == tries, "{kind:?}");
        }
    }
}
