"""Reading, stage 3: from columns to answers."""
