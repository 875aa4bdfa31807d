//! What the caller allows a repair or an undo to do.

use crate::diagnose::Consent;
use crate::job::Options;
use crate::journal::OldBytes;

/// Whether a disk may be written. A wrong device name could cost all that is on another one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Devices {
    Refused,
    Written,
}

impl Devices {
    fn of(options: &Options) -> Self {
        if options.force { Self::Written } else { Self::Refused }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RepairOptions {
    pub(crate) consent: Consent,
    pub(super) devices: Devices,
    pub(super) old_bytes: OldBytes,
    pub(crate) is_dry_run: bool,
}

impl RepairOptions {
    pub(crate) fn of(options: &Options) -> Self {
        Self {
            consent: if options.force { Consent::Forced } else { Consent::RotOnly },
            devices: Devices::of(options),
            old_bytes: OldBytes::of(options),
            is_dry_run: options.dry_run,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct UndoOptions {
    pub(super) devices: Devices,
    /// Whether a file that the caller names is taken back although there is a doubt.
    pub(super) is_forced: bool,
    pub(crate) is_dry_run: bool,
}

impl UndoOptions {
    pub(crate) fn of(options: &Options) -> Self {
        Self {
            devices: Devices::of(options),
            is_forced: options.force,
            is_dry_run: options.dry_run,
        }
    }
}
