//! `bitmend crc --check`.

use std::io::Read;
use std::path::{Path, PathBuf};

use bitmend::codes::crc::Crc;
use bitmend::stream::{self, Source};
use bitmend::{Options, escape};
use serde_json::json;

use super::console::Console;
use super::exit::{Exit, Failure, Outcome};
use super::progress::with_bar;
use super::sums::{self, Line};

const LONGEST_LIST: u64 = 64 << 20;

pub(super) fn run(console: &Console, list: &Path, crc: &Crc, options: &Options) -> Outcome {
    let digits = crc.model().width.div_ceil(4) as usize;
    let lines = sums::parse(&read(list)?, digits);
    if lines.iter().all(|line| line.readings.is_empty()) {
        let problem = format!(
            "no line has a name and a CRC of {digits} hex digits; --model names another CRC"
        );
        return Err(Failure::usage(format!("{}: {problem}", escape(list))));
    }
    let folder = folder_of_names(&lines, list);
    if folder != folder_beside(list) {
        console.warn(format_args!(
            "{}: none of its files is beside it, so those in the current folder are checked",
            escape(list)
        ));
    }
    let (mut exit, mut results, mut sound) = (Exit::Done, Vec::new(), 0);
    for line in &lines {
        let (name, found) = match resolve(line, folder) {
            Some((path, expected)) => {
                (escape(&path), check(console, &path, expected, crc, options))
            }
            None => (
                format!("{}, line {}", escape(list), line.number),
                Err((Exit::Usage, "malformed", None)),
            ),
        };
        let (worst, status, cause) = found.err().unwrap_or((Exit::Done, "ok", None));
        let text = format!(
            "{status:<10} {name}{}",
            cause.as_ref().map(|cause| format!(": {cause}")).unwrap_or_default()
        );
        if worst == Exit::Done {
            console.say(text)
        } else {
            console.answer(text)
        }
        (exit, sound) = (exit.max(worst), sound + usize::from(worst == Exit::Done));
        results.extend(console.json.then(
            || json!({ "path": name, "line": line.number, "status": status, "cause": cause }),
        ));
    }
    console.say(format_args!("{sound} of {} match", lines.len()));
    console.conclude(
        exit,
        json!({ "status": if exit == Exit::Done { "ok" } else { "failed" }, "results": results }),
    )
}

fn read(list: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut take = |reader: &mut dyn Read| reader.take(LONGEST_LIST + 1).read_to_end(&mut bytes);
    let read = if list == "-" {
        take(&mut std::io::stdin())
    } else {
        std::fs::File::open(list).and_then(|mut file| take(&mut file))
    };
    match read.map_err(|cause| Failure::io("read", list, &cause))? as u64 {
        0..=LONGEST_LIST => Ok(bytes),
        _ => Err(Failure::usage(format!("{}: a list is at most 64 MiB long", escape(list)))),
    }
}

fn folder_beside(list: &Path) -> &Path {
    list.parent().unwrap_or(Path::new(""))
}

/// The one folder that all names start from. If each name had its own, a file that a copy lacks
/// would be found in the original.
///
/// SFV names start beside the list. Other lists may have been written from the current folder.
fn folder_of_names<'a>(lines: &[Line], list: &'a Path) -> &'a Path {
    let has_any_file = |folder: &Path| {
        let mut names = lines.iter().flat_map(|line| &line.readings).map(|(name, _)| path_of(name));
        names.any(|name| name.is_relative() && folder.join(name).exists())
    };
    let is_sfv = list.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sfv"));
    let current = Path::new("");
    if is_sfv || has_any_file(folder_beside(list)) || !has_any_file(current) {
        folder_beside(list)
    } else {
        current
    }
}

#[cfg(unix)]
fn path_of(name: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name).into()
}

#[cfg(not(unix))]
fn path_of(name: &[u8]) -> PathBuf {
    String::from_utf8_lossy(name).into_owned().into()
}

/// The first reading that names a file in `folder`, or else the first of all.
fn resolve(line: &Line, folder: &Path) -> Option<(PathBuf, u128)> {
    let mut all = line.readings.iter().map(|(name, crc)| (folder.join(path_of(name)), *crc));
    all.clone().find(|(path, _)| path.exists()).or_else(|| all.next())
}

fn check(
    console: &Console,
    path: &Path,
    expected: u128,
    crc: &Crc,
    options: &Options,
) -> Result<(), (Exit, &'static str, Option<String>)> {
    if !path.try_exists().unwrap_or(true) {
        return Err((Exit::Lost, "missing", None));
    }
    if super::signals::may_wait(&Path::new(".").join(path)) {
        return Err((
            Exit::Io,
            "unreadable",
            Some("it is a pipe or the like, and has no end to wait for".into()),
        ));
    }
    match with_bar(console, options, |options| stream::checksum(crc, Source::Path(path), options)) {
        Ok(found) if found == expected => Ok(()),
        Ok(found) => {
            let [found, expected] =
                [found, expected].map(|value| super::crc::hex(crc.model(), value));
            let cause = format!("its CRC is {found}, not {expected}");
            Err((Exit::Lost, "differs", Some(cause)))
        }
        Err(error) => Err((Exit::Io, "unreadable", Some(error.to_string()))),
    }
}
