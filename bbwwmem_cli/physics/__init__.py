"""Matrix elements, PDFs and transfer functions: pure functions of numbers, in GeV."""
