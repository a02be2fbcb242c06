"""From records to corporate actions: which are in force, and on what terms."""
