name: lockdrift
description: Prove that installed agent skills, rules, hooks and MCP servers still match their lockfile.
branding:
  icon: lock
  color: blue

inputs:
  path:
    description: The folder to search for projects, or several, one to a line.
    default: .
  base:
    description: >-
      The revision to compare with. By default the base of the pull request or merge group, and
      none for other events. `none` turns the comparison off.
    default: ""
  online:
    description: Whether to fetch the locked sources and compare with them.
    default: "true"
  allow-hosts:
    description: Further hosts that may be fetched from, separated by commas or lines.
    default: ""
  strict:
    description: Whether warnings and unverified packages fail the job too.
    default: "false"
  config:
    description: The configuration file, if not lockdrift.toml.
    default: ""
  policy:
    description: "An APM policy to apply as well: a file, OWNER/REPO, or `org`."
    default: ""
  token:
    description: Reads the repository's history, and private sources on the same GitHub host.
    default: ${{ github.token }}
  sbom:
    description: A file to write a CycloneDX bill of materials to.
    default: ""
  cache-sources:
    description: >-
      Whether to keep fetched sources in the repository's Actions cache, which its pull requests can read.
      They are never kept if `token` is not the job's own.
    default: "true"
  upload-sarif:
    description: "Whether to upload the findings to code scanning. It needs `security-events: write`."
    default: "false"
  category:
    description: The category of the upload.
    default: lockdrift
  binary:
    description: The path of a lockdrift binary, to use in place of a download or a build.
    default: ""

outputs:
  sarif-file:
    description: The path of the SARIF report.
    value: ${{ steps.audit.outputs.sarif-file }}
  errors:
    description: The number of errors.
    value: ${{ steps.audit.outputs.errors }}
  warnings:
    description: The number of warnings.
    value: ${{ steps.audit.outputs.warnings }}
  unverified:
    description: The number of unverified packages.
    value: ${{ steps.audit.outputs.unverified }}

runs:
  using: composite
  steps:
    - name: Find lockdrift
      id: find
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" find
      env:
        ALL_INPUTS: ${{ toJSON(inputs) }}
        INPUT_BINARY: ${{ inputs.binary }}
        INPUT_ONLINE: ${{ inputs.online }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_UPLOAD_SARIF: ${{ inputs.upload-sarif }}
        INPUT_CACHE_SOURCES: ${{ inputs.cache-sources }}
        INPUT_TOKEN: ${{ inputs.token }}
        HAS_JOBS_TOKEN: ${{ inputs.token == github.token || inputs.token == '' }}
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}

    - name: Restore an earlier build
      id: earlier-build
      if: steps.find.outputs.build-key != ''
      uses: actions/cache/restore@cdf6c1fa76f9f475f3d7449005a359c84ca0f306 # v5.0.3
      with:
        path: ${{ steps.find.outputs.build-folder }}
        key: ${{ steps.find.outputs.build-key }}

    - name: Build
      id: build
      if: steps.find.outputs.build-key != '' && steps.earlier-build.outputs.cache-hit != 'true'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" build
      env:
        BUILD_FOLDER: ${{ steps.find.outputs.build-folder }}

    - name: Keep the build
      if: steps.build.outcome == 'success'
      uses: actions/cache/save@cdf6c1fa76f9f475f3d7449005a359c84ca0f306 # v5.0.3
      with:
        path: ${{ steps.find.outputs.build-folder }}
        key: ${{ steps.find.outputs.build-key }}

    - name: Restore the sources
      id: earlier-sources
      if: steps.find.outputs.source-cache != ''
      uses: actions/cache/restore@cdf6c1fa76f9f475f3d7449005a359c84ca0f306 # v5.0.3
      with:
        path: ${{ steps.find.outputs.source-cache }}
        key: lockdrift-sources-${{ runner.os }}
        restore-keys: lockdrift-sources-${{ runner.os }}-

    - name: Audit
      id: audit
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" audit
      env:
        BINARY: ${{ steps.find.outputs.binary }}
        INPUT_PATH: ${{ inputs.path }}
        INPUT_BASE: ${{ inputs.base }}
        INPUT_ONLINE: ${{ inputs.online }}
        INPUT_ALLOW_HOSTS: ${{ inputs.allow-hosts }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_SBOM: ${{ inputs.sbom }}
        INPUT_POLICY: ${{ inputs.policy }}
        INPUT_TOKEN: ${{ inputs.token }}
        EVENT_BASE: ${{ github.event.pull_request.base.sha || github.event.merge_group.base_sha }}
        EVENT_HEAD: ${{ github.event.pull_request.head.sha }}

    - name: Keep the sources
      if: >-
        steps.find.outputs.source-cache != '' && steps.audit.outputs.source-key != '' &&
        steps.audit.outputs.source-key != steps.earlier-sources.outputs.cache-matched-key
      uses: actions/cache/save@cdf6c1fa76f9f475f3d7449005a359c84ca0f306 # v5.0.3
      with:
        path: ${{ steps.find.outputs.source-cache }}
        key: ${{ steps.audit.outputs.source-key }}

    - name: Upload to code scanning
      if: inputs.upload-sarif == 'true' && steps.audit.outputs.sarif-file != ''
      uses: github/codeql-action/upload-sarif@9e907b5e64f6b83e7804b09294d44122997950d6 # v4.32.3
      with:
        sarif_file: ${{ steps.audit.outputs.sarif-file }}
        category: ${{ inputs.category }}

    - name: Pass or fail
      shell: bash
      run: exit "$EXIT_CODE"
      env:
        EXIT_CODE: ${{ steps.audit.outputs.exit-code }}
