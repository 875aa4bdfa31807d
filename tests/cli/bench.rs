use crate::sandbox::Sandbox;
use crate::support::files::put;

#[test]
fn a_saved_run_can_be_compared() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.json(0, "bench --quick --backend table --threads 1 --dir .");
    assert_eq!(
        (run["kernels"].as_array().unwrap().len(), run["disk"].as_array().unwrap().len()),
        (24, 4)
    );
    assert_eq!(sandbox.at("").read_dir().unwrap().count(), 0);
    put(sandbox.at("a.json"), run.to_string().as_bytes());
    run["cpu"] = "Other <CPU>".into();
    run["kernels"][0]["cache_one_thread"] = 12345.6.into();
    let as_windows_saves =
        Vec::from_iter(format!("\u{feff}{run:#}").encode_utf16().flat_map(u16::to_le_bytes));
    put(sandbox.at("b.json"), &as_windows_saves);
    sandbox.says(
        0,
        "bench --compare a.json b.json --svg chart.svg",
        &["#2 b.json: Other <CPU>", "12345.60"],
    );
    assert!(String::from_utf8(sandbox.read("chart.svg")).unwrap().contains("Other &lt;CPU&gt;"));
    sandbox.says(3, "bench --compare a.json chart.svg", &["chart.svg: it is not a run"]);
}

#[test]
fn the_summary_fits_a_screen_and_a_difference_within_the_spread_is_marked() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run(0, "bench --quick --threads 1").lines().count() <= 35);
    let run = |speed: f64, more: &str| {
        let speeds = |value| {
            format!(
                r#""cache_one_thread":{value},"cache_all_threads":1,"memory_one_thread":1,"memory_all_threads":{value}"#
            )
        };
        let spread = if more.is_empty() {
            String::new()
        } else {
            format!(r#","{more}":{{{}}}"#, speeds(0.1))
        };
        format!(
            r#"{{"cpu":"x","threads":1,"backends":[],"kernels":[{{"code":"c","operation":"o","backend":"b",{}{spread}}}]}}"#,
            speeds(speed)
        )
    };
    for (name, speed, more) in
        [("old", 10.0, ""), ("near", 10.5, "spread"), ("far", 20.0, "spread")]
    {
        put(sandbox.at(name), run(speed, more).as_bytes());
    }
    sandbox.says(0, "bench --compare old near far", &["10.00 ", "10.50~", "20.00 "]);
}
