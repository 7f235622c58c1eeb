"""The report: a first page for the client, what it rests on, and a record for an auditor."""
