//! Renaming a file that another program holds for a moment.

use std::io;
use std::time::Duration;

use super::os;

/// These add up to about five seconds.
const PAUSES_MS: [u64; 9] = [10, 20, 40, 80, 160, 320, 640, 1280, 2560];

/// On Windows a virus scanner or an indexer opens each new file, and a rename fails until it is done.
pub(super) fn until_released(rename: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    retry(rename, os::may_be_held, &PAUSES_MS)
}

fn retry(
    mut call: impl FnMut() -> io::Result<()>,
    may_pass: impl Fn(&io::Error) -> bool,
    pauses_ms: &[u64],
) -> io::Result<()> {
    for &pause in pauses_ms {
        match call() {
            Err(error) if may_pass(&error) => std::thread::sleep(Duration::from_millis(pause)),
            result => return result,
        }
    }
    call()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives whether it succeeded, and the number of calls.
    fn run(failures: usize, kind: io::ErrorKind) -> (bool, usize) {
        let mut calls = 0;
        let call = || {
            calls += 1;
            if calls <= failures { Err(kind.into()) } else { Ok(()) }
        };
        let result = retry(call, |error| error.kind() == io::ErrorKind::PermissionDenied, &[0; 3]);
        (result.is_ok(), calls)
    }

    #[test]
    fn only_an_error_that_may_pass_is_tried_again_and_not_for_ever() {
        assert_eq!(run(3, io::ErrorKind::PermissionDenied), (true, 4));
        assert_eq!(run(9, io::ErrorKind::PermissionDenied), (false, 4));
        assert_eq!(run(1, io::ErrorKind::NotFound), (false, 1));
    }
}
