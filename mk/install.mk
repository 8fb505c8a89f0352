# Installing, and the source archive.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
to = "$(DESTDIR)$(PREFIX)/$(1)"
to_lib = "$(DESTDIR)$(LIBDIR)/$(1)"
COMPLETIONS = share/bash-completion/completions

.PHONY: install uninstall dist package wheel

install: all
	install -D -t $(call to,bin) $(BUILD)/gsdf $(BUILD)/gsdf-bench
	install -D -m 644 -t $(call to,include/gsdf) include/gsdf/*.h
	install -D -m 644 -t $(call to,share/doc/gsdf/examples) examples/*.c examples/*.py
	install -D -m 644 -t $(call to,share/doc/gsdf) docs/*.md
	install -D -m 644 $(BUILD)/libgsdf.a $(call to_lib,libgsdf.a)
	install $(BUILD)/libgsdf.so $(call to_lib,libgsdf.so.$(VERSION))
	ln -sf libgsdf.so.$(VERSION) $(call to_lib,$(SONAME))
	ln -sf $(SONAME) $(call to_lib,libgsdf.so)
	sed 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|; s|@LIBS@|$(LIBS) -lz -lm|' \
	    tools/gsdf.pc.in | install -D -m 644 /dev/stdin $(call to_lib,pkgconfig/gsdf.pc)
	sh tools/manual.sh $(BUILD) $(VERSION) | install -D -m 644 /dev/stdin $(call to,share/man/man1/gsdf.1)
	ln -sf gsdf.1 $(call to,share/man/man1/gsdf-bench.1)
	install -D -m 644 tools/completion.bash $(call to,$(COMPLETIONS)/gsdf)
	ln -sf gsdf $(call to,$(COMPLETIONS)/gsdf-bench)

uninstall:
	rm -f $(foreach name,gsdf gsdf-bench,$(call to,bin/$(name)) $(call to,share/man/man1/$(name).1) \
	                                     $(call to,$(COMPLETIONS)/$(name))) \
	      $(foreach name,libgsdf.a libgsdf.so $(SONAME) libgsdf.so.$(VERSION) pkgconfig/gsdf.pc,$(call to_lib,$(name)))
	rm -rf $(call to,include/gsdf) $(call to,share/doc/gsdf)

dist:
	@mkdir -p $(BUILD)
	git archive --prefix=gsdf-$(VERSION)/ -o $(BUILD)/gsdf-$(VERSION).tar.gz HEAD

# What the Python package carries. The old kind of search path is passed on to what they load.
# They are stripped afterwards, since the linker of binutils 2.35 spoils cloned functions if it does that.
BESIDE = -Wl,--disable-new-dtags,-rpath,'$$ORIGIN'
package: $(BUILD)/package/gsdf

$(BUILD)/package/$(SONAME): $(LIBRARY_OBJECTS)
	$(call show,LD) $(LINK) $(BESIDE) $(SHARED) $^ $(LIBS) -o $@
	@$(or $(STRIP),strip) $@

$(BUILD)/package/gsdf: $(CLI_OBJECTS) $(BUILD)/package/$(SONAME)
	$(call show,LD) $(LINK) $(BESIDE) $^ -ljansson -lm -pthread -o $@
	@$(or $(STRIP),strip) $@

$(BUILD)/wheel-tools/bin/pip:
	$(PYTHON) -m venv $(BUILD)/wheel-tools

wheel: package $(BUILD)/wheel-tools/bin/pip
	rm -f $(BUILD)/dist/*.whl
	GSDF_BUILD=$(BUILD) $(BUILD)/wheel-tools/bin/pip wheel --quiet --no-deps --wheel-dir $(BUILD)/dist .
