# This pipeline filters a raw corpus, trains a model on the pairs that are left, and writes their links,
# a lexicon, a phrase table and a glossary into the folder OUT. To run it on the sample:
#
#     make -f examples/Makefile
#
# To run it on your own text:
#
#     make -f examples/Makefile SOURCE=crawl.de TARGET=crawl.en OUT=de-en
#
# If the text is already tokenized, add TOKENIZE=--no-tokenize. To get an AER as well, add GOLD=FILE, where
# FILE has gold links for the first lines of the tokenized text.

DATA := $(dir $(lastword $(MAKEFILE_LIST)))../data

SOURCE = $(DATA)/sample.en
TARGET = $(DATA)/sample.fr
# The sample's gold is the default only for the sample's own text.
GOLD = $(if $(filter $(DATA)/sample.en,$(SOURCE)),$(DATA)/sample.gold)
OUT = aligned
TOKENIZE = --tokenize
# More options for ibm-filter, such as --keep 90%, and for ibm-train, such as --schedule giza.
FILTERING =
TRAINING =

RESULTS = clean.tsv links lexicon.tsv phrase-table.gz glossary.csv $(if $(GOLD),aer.txt)

.PHONY: all
.DELETE_ON_ERROR:

all: $(addprefix $(OUT)/,$(RESULTS))
	$(if $(GOLD),@cat $(OUT)/aer.txt)

$(OUT)/clean.tsv: $(SOURCE) $(TARGET)
	mkdir -p $(OUT)
	ibm-filter $(SOURCE) $(TARGET) $(TOKENIZE) $(FILTERING) --rejected $(OUT)/rejected.tsv -o $@

# --columns keeps a `|||` in a sentence from being taken for the separator.
CLEAN = $(OUT)/clean.tsv --columns 1,2 $(TOKENIZE)

$(OUT)/model.ibm: $(OUT)/clean.tsv
	ibm-train $(CLEAN) $(TRAINING) -o $@

$(OUT)/links: $(OUT)/model.ibm
	ibm-align -m $< $(CLEAN) --tokens $(OUT)/tokens.txt -o $@

$(OUT)/lexicon.tsv: $(OUT)/model.ibm
	ibm-model export $< --format tsv --top 10 --min-probability 0.01 -o $@

$(OUT)/phrase-table.gz: $(OUT)/links
	ibm-sym phrases $< $(CLEAN) -o $@

$(OUT)/glossary.csv: $(OUT)/links
	ibm-sym glossary $< $(CLEAN) -o $@

# The gold refers to the lines and tokens of the original text, so this aligns that, not the filtered text.
$(OUT)/aer.txt: $(OUT)/model.ibm $(GOLD)
	ibm-align -m $< $(SOURCE) $(TARGET) --no-tokenize | ibm-sym aer - --gold $(GOLD) --first -o $@
