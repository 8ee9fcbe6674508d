//! How reports and lists show a package's status.

use super::Paint;
use crate::audit::{Standing, Status};

pub const ALL: [Status; 3] = [Status::Verified, Status::Drifted, Status::Unverified];

pub fn of(standing: &Standing) -> Status {
    match standing {
        Standing::Verified => Status::Verified,
        Standing::Drifted => Status::Drifted,
        Standing::Unverified(_) => Status::Unverified,
    }
}

pub fn name(status: Status) -> &'static str {
    match status {
        Status::Verified => "verified",
        Status::Drifted => "drifted",
        Status::Unverified => "unverified",
    }
}

pub fn paint(status: Status) -> Paint {
    match status {
        Status::Verified => Paint::Green,
        Status::Drifted => Paint::Red,
        Status::Unverified => Paint::Yellow,
    }
}
