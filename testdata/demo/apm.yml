name: storefront
version: 1.0.0
description: Example project
targets:
  - copilot
  - claude
includes: auto
dependencies:
  apm:
    - git: acme/review-skills
      ref: v1.2.0
      skills:
        - code-review
        - test-writing
    - acme/team-standards#v2.1.0
  mcp:
    - name: notes
      registry: false
      transport: stdio
      command: notes-mcp
      args: ["--root", "docs"]
      env:
        NOTES_MODE: read-only
