use crate::sandbox::Sandbox;

#[test]
fn wrong_usage_exits_3_and_is_json_when_asked() {
    let sandbox = Sandbox::new();
    for arguments in [
        "",
        "frob",
        "verify",
        "protect f -r 0.05",
        "protect f -r lots",
        "verify f --part 8/7",
        "verify a b --sidecar s",
        "repair f --undo --no-undo",
    ] {
        assert_eq!(sandbox.json(3, arguments)["error"]["kind"], "usage", "{arguments}");
    }
    let absent = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
    sandbox.says(3, &format!("crc --backend {absent}"), &["this CPU lacks"]);
}

#[test]
fn every_command_has_a_man_page_an_example_and_completions() {
    let sandbox = Sandbox::new();
    sandbox.run(0, "man pages");
    let script = sandbox.run(0, "completions bash");
    let pages = Vec::from_iter(
        sandbox
            .at("pages")
            .read_dir()
            .unwrap()
            .map(|page| page.unwrap().file_name().into_string().unwrap()),
    );
    assert_eq!(pages.len(), 25);
    for page in pages {
        let command = page.trim_start_matches("bitmend").trim_end_matches(".1").replace('-', " ");
        sandbox.says(0, &format!("{command} --help"), &[&format!("Example:\n  bitmend{command}")]);
        assert!(command.split_whitespace().all(|word| script.contains(word)));
    }
}
