"""The only place that knows Z3: it proposes executions, and the evaluator judges them."""
