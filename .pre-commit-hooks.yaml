# pre-commit passes every changed file with one of these endings. Those that are no workflows are skipped.
- id: punctual-lint
  name: punctual lint
  description: Find timeouts, retries and deadlines that do not fit together. Builds Punctual from source.
  entry: punctual lint --skip-other-files
  language: rust
  files: (?i)\.(ltc|bpel|bpmn2?|asl|json|ya?ml|xml|template)$
  require_serial: true

- id: punctual-lint-installed
  name: punctual lint
  description: Find timeouts, retries and deadlines that do not fit together. Runs the punctual on the PATH.
  entry: punctual lint --skip-other-files
  language: system
  files: (?i)\.(ltc|bpel|bpmn2?|asl|json|ya?ml|xml|template)$
  require_serial: true
