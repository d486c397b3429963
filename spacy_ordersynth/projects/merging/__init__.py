"""The three-way merge of two annotators' copies, and the conflicts that it stores."""
