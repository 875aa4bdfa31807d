//! What tells one machine from another.

use std::fs::read_to_string;

use serde::{Deserialize, Serialize};

use crate::cli::units::count;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Machine {
    /// The version of bitmend.
    version: String,
    arch: String,
    /// On Arm, these are the implementer and the part.
    family: Option<String>,
    model: Option<String>,
    logical_cores: usize,
    physical_cores: Option<String>,
    caches: Vec<String>,
    features: Vec<String>,
}

/// The first of `keys` that Linux reports of the first CPU.
fn fact(keys: &[&str]) -> Option<String> {
    let info = read_to_string("/proc/cpuinfo").ok()?;
    let mut facts = info.lines().filter_map(|line| line.split_once(':'));
    facts.find(|(key, _)| keys.contains(&key.trim())).map(|(_, value)| value.trim().into())
}

pub(super) fn name() -> String {
    let of_windows = || std::env::var("PROCESSOR_IDENTIFIER").ok();
    fact(&["model name"]).or_else(of_windows).unwrap_or(std::env::consts::ARCH.into())
}

fn cache(index: usize) -> Option<String> {
    let read = |name| {
        read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/{name}")).ok()
    };
    (read("type")?.trim() != "Instruction").then_some(format!(
        "L{} {}",
        read("level")?.trim(),
        read("size")?.trim()
    ))
}

/// The instruction sets that some kernel depends on.
fn features() -> Vec<String> {
    #[cfg(target_arch = "x86_64")]
    let all = {
        macro_rules! detected {
            ($($name:tt)*) => { [$(($name, is_x86_feature_detected!($name))),*] };
        }
        detected!("sse4.2" "pclmulqdq" "avx2" "vpclmulqdq" "gfni" "avx512bw" "avx512vbmi")
    };
    #[cfg(target_arch = "aarch64")]
    let all = [("neon", true), ("pmull", std::arch::is_aarch64_feature_detected!("aes"))];
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let all: [(&str, bool); 0] = [];
    all.into_iter().filter(|(_, is_here)| *is_here).map(|(name, _)| name.into()).collect()
}

impl Machine {
    pub(super) fn this() -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            arch: std::env::consts::ARCH.into(),
            family: fact(&["cpu family", "CPU implementer"]),
            model: fact(&["model", "CPU part"]),
            logical_cores: std::thread::available_parallelism().map_or(1, usize::from),
            physical_cores: fact(&["cpu cores"]),
            caches: (0..8).filter_map(cache).collect(),
            features: features(),
        }
    }

    /// What follows the name of the CPU. It is empty for a run that did not record it.
    pub(super) fn identity(&self) -> String {
        let both = self.family.as_ref().zip(self.model.as_ref());
        both.map(|(family, model)| format!(" (family {family}, model {model})")).unwrap_or_default()
    }

    pub(super) fn details(&self) -> String {
        let physical = self.physical_cores.as_ref().map(|cores| format!(" on {cores} physical"));
        let cores = count(self.logical_cores as u64, "core") + &physical.unwrap_or_default();
        let all = [
            cores,
            self.caches.join(", "),
            self.features.join(" "),
            format!("bitmend {}", self.version),
        ];
        Vec::from_iter(all.into_iter().filter(|part| !part.is_empty())).join("; ")
    }
}
