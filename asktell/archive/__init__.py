"""The study file: schema, transactions and migrations. All SQL is here."""
