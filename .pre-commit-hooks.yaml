# Hooks are never handed deleted files, so these always run and take no file names.
- id: lockdrift
  name: lockdrift
  description: Check that the staged agent files match their lockfiles. pre-commit builds the program.
  entry: lockdrift audit --staged
  language: rust
  always_run: true
  pass_filenames: false
  stages: [pre-commit, pre-merge-commit, manual]
  minimum_pre_commit_version: 3.2.0

- id: lockdrift-system
  name: lockdrift
  description: Check that the staged agent files match their lockfiles, with the lockdrift on your PATH.
  entry: lockdrift audit --staged
  language: system
  always_run: true
  pass_filenames: false
  stages: [pre-commit, pre-merge-commit, manual]
  minimum_pre_commit_version: 3.2.0
