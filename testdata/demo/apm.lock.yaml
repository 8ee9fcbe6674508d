lockfile_version: '1'
apm_version: 0.35.0
dependencies:
- repo_url: acme/review-skills
  name: review-skills
  host: github.com
  resolved_commit: 41ce71bd057a03e4af3b2895d5425eea222754a8
  resolved_ref: v1.2.0
  version: unknown
  package_type: skill_bundle
  deployed_files:
  - .agents/skills/code-review
  - .agents/skills/code-review/SKILL.md
  - .agents/skills/code-review/references/checklist.md
  - .agents/skills/test-writing
  - .agents/skills/test-writing/SKILL.md
  - .claude/skills/code-review
  - .claude/skills/code-review/SKILL.md
  - .claude/skills/code-review/references/checklist.md
  - .claude/skills/test-writing
  - .claude/skills/test-writing/SKILL.md
  deployed_file_hashes:
    .agents/skills/code-review/SKILL.md: sha256:79378e7b2d72fdd4a4b9d7709ba9faf74dac505273c0b7b2d17c8b9b40229f0f
    .agents/skills/code-review/references/checklist.md: sha256:c21ced508eb0736a5797eaf8046bd2de925911bd68a98b32537bc79804db8fd5
    .agents/skills/test-writing/SKILL.md: sha256:2beb527ab60ef407ea2f6917d530042397ba2f2e0ea599b66cac926d727af5b6
    .claude/skills/code-review/SKILL.md: sha256:79378e7b2d72fdd4a4b9d7709ba9faf74dac505273c0b7b2d17c8b9b40229f0f
    .claude/skills/code-review/references/checklist.md: sha256:c21ced508eb0736a5797eaf8046bd2de925911bd68a98b32537bc79804db8fd5
    .claude/skills/test-writing/SKILL.md: sha256:2beb527ab60ef407ea2f6917d530042397ba2f2e0ea599b66cac926d727af5b6
  content_hash: sha256:d4061c07073945ec2d5e32955f0d564a46a6298c7c61ad6c83b81f5b4ad54505
  skill_subset:
  - code-review
  - test-writing
- repo_url: acme/team-standards
  name: team-standards
  host: github.com
  resolved_commit: fa4dd03a2bd31c2e3f602dcb4af15bd56610b912
  resolved_ref: v2.1.0
  version: 2.1.0
  package_type: apm_package
  deployed_files:
  - .claude/agents/reviewer.md
  - .claude/commands/summarize.md
  - .claude/rules/rust-style.md
  - .github/agents/reviewer.agent.md
  - .github/instructions/rust-style.instructions.md
  - .github/prompts/summarize.prompt.md
  deployed_file_hashes:
    .claude/agents/reviewer.md: sha256:4c813f579f8ea7f6231004f3b177c0fd5cef041b7c32e8e442d97418f8a52c8e
    .claude/commands/summarize.md: sha256:3889fe497cf85fbe1cfcbd1be6aaaaed8c9b886b6fb009401caca9e316a3aaa8
    .claude/rules/rust-style.md: sha256:6b7a4234acd3b199495f3502cc96844f1354e808a046986b3818fec65acf271b
    .github/agents/reviewer.agent.md: sha256:4c813f579f8ea7f6231004f3b177c0fd5cef041b7c32e8e442d97418f8a52c8e
    .github/instructions/rust-style.instructions.md: sha256:50066066ce91318ab765b21df14cf0ca989f99ff1d7cf2fc044a4072ff490728
    .github/prompts/summarize.prompt.md: sha256:712a5fd2db1c4d113465278e7b2107144114024d6ead71f7b898268ae98b5b5d
  content_hash: sha256:f54c3f3f9481e3935736bd1ef9c6ce5ebd58e6a341c7d2b3e9d3b64a217f2cbc
- repo_url: acme/base-rules
  name: base-rules
  host: github.com
  resolved_commit: 66aabb82ac2914f77e354182ede246a2b631229c
  resolved_ref: v0.3.0
  version: 0.3.0
  depth: 2
  resolved_by: acme/team-standards
  package_type: apm_package
  deployed_files:
  - .agents/skills/plain-english
  - .agents/skills/plain-english/SKILL.md
  - .claude/rules/commits.md
  - .claude/skills/plain-english
  - .claude/skills/plain-english/SKILL.md
  - .github/instructions/commits.instructions.md
  deployed_file_hashes:
    .agents/skills/plain-english/SKILL.md: sha256:b107ded663d5f8c4e31f409f8a93705a82d9a8ef38883e108fc1d101bc8fb739
    .claude/rules/commits.md: sha256:5dfed41065c28326f897777f737e0dbf438698dbd2ad55ba331193845b467d40
    .claude/skills/plain-english/SKILL.md: sha256:b107ded663d5f8c4e31f409f8a93705a82d9a8ef38883e108fc1d101bc8fb739
    .github/instructions/commits.instructions.md: sha256:b591293c9954abfb3c364fef764068423d98a5a18785f4fc4edf827d80e470d2
  content_hash: sha256:426f5cc73011eeccba0a23f849bc41e5bf059e850e75e9edeb8aae076b20aa60
deployments:
- kind: project-relative
  target: claude
  value: .claude/agents/reviewer.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:4c813f579f8ea7f6231004f3b177c0fd5cef041b7c32e8e442d97418f8a52c8e
- kind: project-relative
  target: claude
  value: .claude/commands/summarize.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:3889fe497cf85fbe1cfcbd1be6aaaaed8c9b886b6fb009401caca9e316a3aaa8
- kind: project-relative
  target: claude
  value: .claude/rules/commits.md
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: sha256:5dfed41065c28326f897777f737e0dbf438698dbd2ad55ba331193845b467d40
- kind: project-relative
  target: claude
  value: .claude/rules/docs.md
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: sha256:0b758f6c5eea33f5e337ee4df96ac2d712c24de10ea916b24b4ef17eb0c0cb6b
- kind: project-relative
  target: claude
  value: .claude/rules/rust-style.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:6b7a4234acd3b199495f3502cc96844f1354e808a046986b3818fec65acf271b
- kind: project-relative
  target: claude
  value: .claude/skills/code-review
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: null
- kind: project-relative
  target: claude
  value: .claude/skills/code-review/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:79378e7b2d72fdd4a4b9d7709ba9faf74dac505273c0b7b2d17c8b9b40229f0f
- kind: project-relative
  target: claude
  value: .claude/skills/code-review/references/checklist.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:c21ced508eb0736a5797eaf8046bd2de925911bd68a98b32537bc79804db8fd5
- kind: project-relative
  target: claude
  value: .claude/skills/plain-english
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: null
- kind: project-relative
  target: claude
  value: .claude/skills/plain-english/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: sha256:b107ded663d5f8c4e31f409f8a93705a82d9a8ef38883e108fc1d101bc8fb739
- kind: project-relative
  target: claude
  value: .claude/skills/project-tour
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: null
- kind: project-relative
  target: claude
  value: .claude/skills/project-tour/SKILL.md
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: sha256:a955a41bd4bde4d0a2fd6d2362cf719ecba59fb427754d0d7385c2daee9c6247
- kind: project-relative
  target: claude
  value: .claude/skills/test-writing
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: null
- kind: project-relative
  target: claude
  value: .claude/skills/test-writing/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:2beb527ab60ef407ea2f6917d530042397ba2f2e0ea599b66cac926d727af5b6
- kind: project-relative
  target: copilot
  value: .agents/skills/code-review
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: null
- kind: project-relative
  target: copilot
  value: .agents/skills/code-review/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:79378e7b2d72fdd4a4b9d7709ba9faf74dac505273c0b7b2d17c8b9b40229f0f
- kind: project-relative
  target: copilot
  value: .agents/skills/code-review/references/checklist.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:c21ced508eb0736a5797eaf8046bd2de925911bd68a98b32537bc79804db8fd5
- kind: project-relative
  target: copilot
  value: .agents/skills/plain-english
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: null
- kind: project-relative
  target: copilot
  value: .agents/skills/plain-english/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: sha256:b107ded663d5f8c4e31f409f8a93705a82d9a8ef38883e108fc1d101bc8fb739
- kind: project-relative
  target: copilot
  value: .agents/skills/project-tour
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: null
- kind: project-relative
  target: copilot
  value: .agents/skills/project-tour/SKILL.md
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: sha256:a955a41bd4bde4d0a2fd6d2362cf719ecba59fb427754d0d7385c2daee9c6247
- kind: project-relative
  target: copilot
  value: .agents/skills/test-writing
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: null
- kind: project-relative
  target: copilot
  value: .agents/skills/test-writing/SKILL.md
  runtime: null
  scope: project
  owners:
  - acme/review-skills
  active_owner: acme/review-skills
  content_hash: sha256:2beb527ab60ef407ea2f6917d530042397ba2f2e0ea599b66cac926d727af5b6
- kind: project-relative
  target: copilot
  value: .github/agents/reviewer.agent.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:4c813f579f8ea7f6231004f3b177c0fd5cef041b7c32e8e442d97418f8a52c8e
- kind: project-relative
  target: copilot
  value: .github/instructions/commits.instructions.md
  runtime: null
  scope: project
  owners:
  - acme/base-rules
  active_owner: acme/base-rules
  content_hash: sha256:b591293c9954abfb3c364fef764068423d98a5a18785f4fc4edf827d80e470d2
- kind: project-relative
  target: copilot
  value: .github/instructions/docs.instructions.md
  runtime: null
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: sha256:f01e63c14e2552b9f0d4de7ee7ba79256110155701e48d608fe4a4e004c21a75
- kind: project-relative
  target: copilot
  value: .github/instructions/rust-style.instructions.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:50066066ce91318ab765b21df14cf0ca989f99ff1d7cf2fc044a4072ff490728
- kind: project-relative
  target: copilot
  value: .github/prompts/summarize.prompt.md
  runtime: null
  scope: project
  owners:
  - acme/team-standards
  active_owner: acme/team-standards
  content_hash: sha256:712a5fd2db1c4d113465278e7b2107144114024d6ead71f7b898268ae98b5b5d
- kind: uri
  target: mcp
  value: notes
  runtime: claude
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: sha256:3ee816f7683b0e99d88044c37423ab9d6bae85dc45eb9171fe57c4394a91c1c0
- kind: uri
  target: mcp
  value: notes
  runtime: copilot
  scope: project
  owners:
  - .
  active_owner: .
  content_hash: null
mcp_servers:
- notes
mcp_configs:
  notes:
    name: notes
    transport: stdio
    env:
      NOTES_MODE: read-only
    args:
    - --root
    - docs
    registry: false
    command: notes-mcp
mcp_target_servers:
  claude:
  - notes
  copilot:
  - notes
local_deployed_files:
- .agents/skills/project-tour
- .agents/skills/project-tour/SKILL.md
- .claude/rules/docs.md
- .claude/skills/project-tour
- .claude/skills/project-tour/SKILL.md
- .github/instructions/docs.instructions.md
local_deployed_file_hashes:
  .agents/skills/project-tour/SKILL.md: sha256:a955a41bd4bde4d0a2fd6d2362cf719ecba59fb427754d0d7385c2daee9c6247
  .claude/rules/docs.md: sha256:0b758f6c5eea33f5e337ee4df96ac2d712c24de10ea916b24b4ef17eb0c0cb6b
  .claude/skills/project-tour/SKILL.md: sha256:a955a41bd4bde4d0a2fd6d2362cf719ecba59fb427754d0d7385c2daee9c6247
  .github/instructions/docs.instructions.md: sha256:f01e63c14e2552b9f0d4de7ee7ba79256110155701e48d608fe4a4e004c21a75
