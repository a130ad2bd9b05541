# Builds and checks the packages. For a tag, it leaves them in a draft release; it publishes to no index.
name: Release
on:
  push:
    tags: ["v[0-9]+.[0-9]+.[0-9]+"]
  workflow_dispatch:
permissions:
  contents: read
jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: debian:12
      # The check mounts /proc in its clean root.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: scripts/release
      - run: scripts/check-release
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: build/dist
  try:
    needs: build
    strategy:
      matrix:
        include:
          - {runner: ubuntu-22.04, machine: x86_64}
          - {runner: ubuntu-24.04-arm, machine: aarch64}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - id: find
        env:
          MACHINE: ${{ matrix.machine }}
        run: echo "archive=$(echo dist/ouli-*-linux-"$MACHINE".tar.gz)" >>"$GITHUB_OUTPUT"
      - id: ouli
        uses: ./
        with:
          archive: ${{ steps.find.outputs.archive }}
      - run: scripts/demo "$(command -v ouli)"
      - if: github.ref_type == 'tag'
        env:
          VERSION: ${{ steps.ouli.outputs.version }}
        run: test "v$VERSION" = "$GITHUB_REF_NAME"
  draft:
    if: github.ref_type == 'tag'
    needs: try
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --draft --verify-tag --generate-notes
