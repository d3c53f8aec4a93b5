- id: axiomatic
  name: axiomatic check
  description: Hold each changed litmus test to its expectation.
  entry: axiomatic check --quiet
  language: python
  files: \.litmus$
  require_serial: true
