# Tests on three systems. On a tag such as v1.2.3, a binary for each then goes into a release.
name: test

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions: {}

defaults:
  run:
    shell: bash

env:
  # The rust-version of Cargo.toml.
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  test:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix:
        include:
          - system: ubuntu-latest
          # The flag leaves out the tests that only Linux has passed, such as those with names that
          # are not UTF-8. It does not change which of bitmend's own code macOS gets.
          - system: macos-latest
            rustflags: --cfg bitmend_portable
          # Only the command tests have run for Windows, under Wine.
          - system: windows-latest
            tests: --test cli
    steps:
      - name: Keep line endings, since tests read the docs
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Test
        run: cargo test --locked --no-fail-fast ${{ matrix.tests }}
        env:
          RUSTFLAGS: ${{ matrix.rustflags }}
      - name: Build and pack the binary
        if: github.ref_type == 'tag'
        run: |
          cargo build --release --locked
          if [ "$(target/release/bitmend --version)" != "bitmend ${GITHUB_REF_NAME#v}" ]; then
              echo "the tag $GITHUB_REF_NAME is not the version in Cargo.toml" >&2
              exit 1
          fi
          name=bitmend-$GITHUB_REF_NAME-$(rustc --print host-tuple)
          suffix=
          if [ "$RUNNER_OS" = Windows ]; then suffix=.exe; fi
          mkdir "$name"
          cp "target/release/bitmend$suffix" README.md LICENSE-* "$name"
          tar czf "$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v6
        if: github.ref_type == 'tag'
        with:
          name: ${{ matrix.system }}
          path: bitmend-*.tar.gz
          if-no-files-found: error

  # The only job that may write. It runs none of the repository's code.
  release:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - name: Attach the binaries to a release
        run: |
          sha256sum bitmend-*.tar.gz > SHA256SUMS
          if gh release view "$GITHUB_REF_NAME" > /dev/null 2>&1; then
              gh release upload "$GITHUB_REF_NAME" bitmend-*.tar.gz SHA256SUMS --clobber
          else
              gh release create "$GITHUB_REF_NAME" bitmend-*.tar.gz SHA256SUMS --verify-tag --generate-notes
          fi
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
