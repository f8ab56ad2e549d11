"""Gates for a block, a channel, a jump or a layer. Every method takes its gates from here."""
