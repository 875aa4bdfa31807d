//! Failures for tests, injected into the calls on everything under one folder.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::request::Request;

/// The kinds of request that these tests tell apart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Call {
    Read(Range<u64>),
    Write,
    Sync,
    Rename,
    Remove,
    SetTime,
    Lock,
    Open,
    Examine,
    Probe,
}

impl From<&Request<'_>> for Call {
    fn from(request: &Request) -> Self {
        match request {
            Request::Read(range) => Self::Read(range.clone()),
            Request::Sync(_) => Self::Sync,
            Request::Rename { .. } => Self::Rename,
            Request::Remove => Self::Remove,
            Request::SetTime(_) => Self::SetTime,
            Request::Lock => Self::Lock,
            Request::Open => Self::Open,
            Request::Probe => Self::Probe,
            Request::Examine => Self::Examine,
            _ => Self::Write,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Fault {
    None,
    /// The nth read finds its first byte unreadable, for good.
    Read(usize),
    /// These bytes of this file are unreadable until they are written again.
    Unreadable(PathBuf, Vec<Range<u64>>),
    /// The file system reports every file as one hole, and reads it rightly.
    FalseHoles,
    /// The file system goes away at the nth read.
    Unmount(usize),
    /// The nth call that changes something fails.
    Change(usize),
    /// That call fails and so does every later one, as if the process had been killed.
    Crash(usize),
    /// So many calls of this kind fail in this way, on the paths that end like this.
    Refuse {
        call: Call,
        on: &'static str,
        with: io::ErrorKind,
        times: usize,
    },
}

struct State {
    folder: PathBuf,
    fault: Fault,
    counts: [usize; 2],
    log: Vec<(Call, PathBuf)>,
    struck: bool,
}

static STATES: Mutex<Vec<Arc<Mutex<State>>>> = Mutex::new(Vec::new());

/// What happened while a fault was armed.
pub(crate) struct Trace {
    pub(crate) struck: bool,
    pub(crate) calls: Vec<(Call, PathBuf)>,
}

pub(crate) fn with<T>(folder: &Path, fault: Fault, job: impl FnOnce() -> T) -> (T, Trace) {
    let state = State { folder: folder.into(), fault, counts: [0; 2], log: vec![], struck: false };
    let state = Arc::new(Mutex::new(state));
    STATES.lock().unwrap().push(state.clone());
    let result = job();
    STATES.lock().unwrap().retain(|other| !Arc::ptr_eq(other, &state));
    let state = state.lock().unwrap();
    (result, Trace { struck: state.struck, calls: state.log.clone() })
}

pub(super) fn has_false_holes(path: &Path) -> bool {
    let states = STATES.lock().unwrap();
    let mut states = states.iter().map(|state| state.lock().unwrap());
    states.any(|state| path.starts_with(&state.folder) && matches!(state.fault, Fault::FalseHoles))
}

pub(super) fn attempt(request: &Request, path: &Path) -> io::Result<()> {
    let call = Call::from(request);
    let states = STATES.lock().unwrap();
    let mut states = states.iter().map(|state| state.lock().unwrap());
    let Some(mut state) = states.find(|state| path.starts_with(&state.folder)) else {
        return Ok(());
    };
    if let Fault::Refuse { call: refused, on, with, times: times @ 1.. } = &mut state.fault
        && *refused == call
        && path.to_string_lossy().ends_with(*on)
    {
        *times -= 1;
        let error = Err((*with).into());
        state.struck = true;
        return error;
    }
    // Setting a time counts among the writes, and the rest change nothing.
    let call = match call {
        Call::Probe if matches!(state.fault, Fault::Unmount(_)) && state.struck => {
            return Err(io::Error::other("injected failure"));
        }
        Call::Lock | Call::Open | Call::Examine | Call::Probe => return Ok(()),
        Call::SetTime => Call::Write,
        call => call,
    };
    let reading = matches!(call, Call::Read(_));
    let count = state.counts[usize::from(reading)];
    state.counts[usize::from(reading)] += 1;
    let fails = match (state.fault.clone(), &call) {
        (Fault::Read(n), Call::Read(range)) if n == count => {
            let first_byte = range.start..range.start + 1;
            state.fault = Fault::Unreadable(path.into(), vec![first_byte]);
            true
        }
        (Fault::Unreadable(bad, ranges), Call::Read(range)) => {
            bad == path && ranges.iter().any(|bad| bad.start < range.end && range.start < bad.end)
        }
        (Fault::Unreadable(bad, _), Call::Sync) if bad == path => {
            state.fault = Fault::None;
            false
        }
        (Fault::Unmount(n), _) => reading && count >= n,
        (Fault::Change(n), _) => !reading && count == n,
        (Fault::Crash(n), _) => !reading && count >= n,
        _ => false,
    };
    state.struck |= fails;
    state.log.push((call, path.into()));
    if fails { Err(io::Error::other("injected failure")) } else { Ok(()) }
}
