// How a Recording comes to be: from a sealed take's sections, or from the frames of one or more other takes.

#include <algorithm>

#include "storage/files/layout.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/layers.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/reader/scan.hpp"
#include "storage/reader/settled.hpp"

namespace ouli::storage {
namespace {

using State = Recording::State;

/// The frames of a sealed take are not decrypted when it is opened, so its sections must tell.
void require_readable(const Log& log, const Catalog& catalog) {
  const auto start_of = [&](SectionType type) { return log.parts().front()->section(type)->offset; };
  if (const std::optional<std::string> value = unreadable_value(catalog.highest_outcome())) {
    log.fail_unreadable(start_of(SectionType::index), *value + " in its index");
  }
  if (const Codec codec = catalog.metadata().codec; codec > Codec::zstd) {
    log.fail_unreadable(start_of(SectionType::metadata), "codec " + std::to_string(static_cast<unsigned>(codec)));
  }
}

void use_stored_catalog(State& state, Log& log) {
  const auto section = [&](std::size_t part, SectionType type) {
    std::optional<Bytes> bytes = log.section(part, type);
    if (!bytes) log.fail(log.header().directory_offset, "a section is missing");
    return state.stored_sections.emplace_back(std::move(*bytes)).view;
  };
  Sections<std::string_view> sections{{},
                                      section(0, SectionType::lookup),
                                      section(0, SectionType::strings),
                                      section(0, SectionType::timelines),
                                      section(0, SectionType::metadata)};
  for (std::size_t part = 0; part < log.parts().size(); ++part) {
    const std::size_t size = sections.indexes.emplace_back(section(part, SectionType::index)).size();
    if (size != log.parts()[part]->header().interactions * entry_size) {
      log.fail(address_of(part, 0), "the count of interactions is not the index's");
    }
  }
  std::optional<Catalog> catalog = Catalog::over(std::move(sections));
  if (!catalog) log.fail(log.header().directory_offset, "the sections do not fit together");
  require_readable(log, *catalog);
  state.catalog = std::move(*catalog);
  if (const std::optional<Bytes> dictionary = log.section(0, SectionType::dictionary)) {
    log.use_dictionary(decode_reference(dictionary->view).value_or(0));
  }
}

void use_rows(State& state, const std::vector<Row>& rows, const Metadata& metadata) {
  state.built_sections = build_sections(rows, 1, metadata);
  state.catalog = Catalog::over(views_of(state.built_sections)).value();
}

std::shared_ptr<const Recording> assemble(const Path& file, const Layout& layout, const std::vector<Path>& layers,
                                          const std::optional<Key>& key, OnDamage on_damage) {
  auto state = std::make_unique<State>();
  state->file = file;
  state->stamps = stamps_of(layers);
  open_layers(*state, layout, layers, key, on_damage);
  if (state->is_one_take() && state->logs.front()->sealed()) {
    use_stored_catalog(*state, *state->logs.front());
  } else {
    const auto [rows, metadata] = stack_layers(*state);
    use_rows(*state, rows, metadata);
  }
  load_extensions(*state);
  return std::make_shared<const Recording>(std::move(state));
}

std::shared_ptr<const Recording> open_settled(const Path& file, const std::optional<Key>& key, OnDamage on_damage) {
  const Layout layout(file);
  std::shared_ptr<const Recording> recording;
  read_settled(layout, [&](const std::vector<Path>& layers) {
    recording = assemble(file, layout, layers.empty() ? std::vector{layout.file()} : layers, key, on_damage);
  });
  return recording;
}

void gather_leftovers(State& state, const Layout& layout, const std::vector<Path>& layers,
                      const std::optional<Key>& key) {
  std::vector<Row> rows;
  for (const Path& layer : layers) {
    std::unique_ptr<Log> opened = open_layer(layout, layer, OnDamage::refuse);
    if (!opened) continue;
    Log& log = *state.logs.emplace_back(std::move(opened));
    log.unlock(key);
    Scan found = scan(log);
    if (found.dictionary != 0) log.use_dictionary(found.dictionary);
    if (state.logs.size() > 1) std::ranges::move(found.rows, std::back_inserter(found.dead));
    for (Row& row : found.dead) {
      rows.emplace_back(std::move(row)).part = 0;
      state.log_of_row.push_back(&log);
    }
  }
  use_rows(state, rows, {});
}

}  // namespace

std::shared_ptr<const Recording> Recording::open(const Path& file, const std::optional<Key>& key) {
  return open_settled(file, key, OnDamage::refuse);
}

std::shared_ptr<const Recording> Recording::salvage(const Path& file, const std::optional<Key>& key) {
  return open_settled(file, key, OnDamage::skip);
}

std::shared_ptr<const Recording> Recording::open_alone(const Path& file, const std::optional<Key>& key) {
  const Layout layout(file);
  return assemble(file, layout, {layout.file()}, key, OnDamage::refuse);
}

std::shared_ptr<const Recording> Recording::leftovers(const Path& file, const std::optional<Key>& key) {
  const Layout layout(file);
  std::unique_ptr<State> state;
  read_settled(layout, [&](const std::vector<Path>& layers) {
    state = std::make_unique<State>();
    state->file = file;
    gather_leftovers(*state, layout, layers, key);
  });
  return std::make_shared<const Recording>(std::move(state));
}

bool Recording::replaced() const { return stamps_of(Layout(state_->file).layers()) != state_->stamps; }

}  // namespace ouli::storage
