"""This package reads the kinds of file that hold named branches, whatever those branches mean."""
