# From tokenized text to a model, links, a lexicon and AER. On the sample:
#
#     make -f examples/Makefile
#
# On your own text, where GOLD is optional and has the links of the first lines:
#
#     make -f examples/Makefile SOURCE=corpus.de TARGET=corpus.en GOLD=test.gold OUT=de-en

DATA := $(dir $(lastword $(MAKEFILE_LIST)))../data

SOURCE = $(DATA)/sample.en
TARGET = $(DATA)/sample.fr
# The sample's gold fits the sample alone.
GOLD = $(if $(filter $(DATA)/sample.en,$(SOURCE)),$(DATA)/sample.gold)
OUT = aligned
# Options of ibm-train, such as --schedule giza or --keep-case.
TRAINING =

.PHONY: all
# The shell leaves an empty file behind a failed `>`. The commands' own -o never does.
.DELETE_ON_ERROR:

all: $(OUT)/links $(OUT)/lexicon.tsv $(if $(GOLD),$(OUT)/aer.txt)
	$(if $(GOLD),@cat $(OUT)/aer.txt)

$(OUT)/model.ibm: $(SOURCE) $(TARGET)
	mkdir -p $(OUT)
	ibm-train $(SOURCE) $(TARGET) $(TRAINING) -o $@

$(OUT)/links: $(OUT)/model.ibm
	ibm-align -m $< $(SOURCE) $(TARGET) -o $@

$(OUT)/lexicon.tsv: $(OUT)/model.ibm
	ibm-model export $< --format tsv --top 10 --min-probability 0.01 -o $@

$(OUT)/aer.txt: $(OUT)/links $(GOLD)
	ibm-sym aer $< --gold $(GOLD) --first > $@
