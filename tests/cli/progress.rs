//! Progress and status lines.

use crate::sandbox::Sandbox;

#[test]
fn progress_comes_as_plain_lines_and_only_if_asked_for() {
    let (sandbox, _) = Sandbox::protected(1 << 20);
    assert!(sandbox.output(0, "verify f").stderr.is_empty());
    let lines = String::from_utf8(sandbox.output(0, "verify f --progress --quiet").stderr).unwrap();
    assert!(lines.starts_with("bitmend: ") && lines.ends_with(" s\n"), "{lines}");
}

#[cfg(unix)]
#[test]
fn a_signal_prints_a_status_line_and_the_job_goes_on() {
    use std::io::{BufRead, BufReader, Write};
    use std::process::{Command, Stdio};

    let sandbox = Sandbox::new();
    let mut command = sandbox.command("protect - --sidecar s.mend --quiet");
    let mut job = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the job is at work once it is written.
    job.stdin.as_mut().unwrap().write_all(&vec![7; 3 << 20]).unwrap();
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -USR1 {}", job.id()))
            .status()
            .unwrap()
            .success()
    );
    let mut line = String::new();
    BufReader::new(job.stderr.take().unwrap()).read_line(&mut line).unwrap();
    assert!(line.starts_with("bitmend: ") && line.ends_with(" s\n"), "{line}");
    assert!(job.wait().unwrap().success());
}
