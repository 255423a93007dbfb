"""This package has the matrix elements, PDFs and transfer functions, as pure functions of numbers in GeV."""
