name: Set up Ouli
description: Puts ouli on the PATH of a Linux runner, and sums up what a pull request changes in the recordings
inputs:
  archive:
    description: >-
      The path or https URL of an ouli-VERSION-linux-ARCH.tar.gz. By default, the one of the release whose tag follows
      the @ in "uses".
    required: false
  sha256:
    description: The archive's checksum. By default it is read from the SHA256SUMS beside the archive.
    required: false
  summary:
    description: Whether to add the changes to the recordings to the job's summary.
    default: "true"
  base:
    description: The revision that the summary compares with. By default, the base of the pull request.
    required: false
outputs:
  version:
    description: The version that was installed
    value: ${{ steps.install.outputs.version }}
runs:
  using: composite
  steps:
    - id: install
      shell: bash
      env:
        ARCHIVE: ${{ inputs.archive }}
        SHA256: ${{ inputs.sha256 }}
        RELEASES: ${{ github.server_url }}/${{ github.action_repository }}/releases/download
        TAG: ${{ github.action_ref }}
      run: '"$GITHUB_ACTION_PATH/packaging/action"'
    - if: inputs.summary == 'true' && (inputs.base != '' || github.event_name == 'pull_request')
      shell: bash
      env:
        BASE: ${{ inputs.base }}
        MERGE_COMMIT: ${{ github.sha }}
        EVENT_BASE: ${{ github.event.pull_request.base.sha }}
      run: '"$GITHUB_ACTION_PATH/packaging/action-summary"'
