//! Damage in more sectors than there is parity for.

use crate::sandbox::Sandbox;
use crate::support::files::rot;

#[test]
fn wrong_bytes_in_every_sector_of_data_and_sidecar_are_corrected() {
    let (sandbox, good) = Sandbox::protected(5 << 20);
    let whole = sandbox.read("f.mend");
    let mut random = fastrand::Rng::with_seed(1);
    for name in ["f", "f.mend"] {
        rot(sandbox.at(name), |bytes| {
            bytes.chunks_mut(2048).for_each(|half| half[random.usize(..2048)] ^= random.u8(1..))
        });
    }
    rot(sandbox.at("f"), |bytes| bytes[100_000..150_000].fill(0));
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f") == good && sandbox.read("f.mend") == whole);
}

#[test]
fn lost_blocks_cost_a_word_and_not_a_sector() {
    let (sandbox, good) = Sandbox::protected(5 << 20);
    rot(sandbox.at("f"), |bytes| bytes.chunks_mut(512).step_by(37).for_each(|block| block.fill(0)));
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f") == good);
}
