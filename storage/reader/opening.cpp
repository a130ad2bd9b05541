// How a Recording comes to be: from a sealed take's sections, or from the frames of one or more other takes.

#include <algorithm>
#include <unordered_map>

#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/layout.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/extension_loading.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/reader/scan.hpp"
#include "storage/reader/settled.hpp"

namespace ouli::storage {
namespace {

using State = Recording::State;

void append(std::vector<std::string>& lines, const std::vector<std::string>& more) {
  lines.insert(lines.end(), more.begin(), more.end());
}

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

void add_row(State& state, std::vector<Row>& rows, const Log& log, Row row) {
  row.part = 0;
  rows.push_back(std::move(row));
  state.log_of_row.push_back(&log);
}

/// A newer take's answers to a request stand in for as many of an older take's answers to it.
void lay_under(State& state, std::vector<Row>& rows, const Log& log, std::vector<Row> older) {
  std::unordered_map<Digest, std::size_t, DigestHash> hidden;
  for (const Row& row : rows) ++hidden[row.commit.fingerprint];
  for (Row& row : older) {
    const auto found = hidden.find(row.commit.fingerprint);
    if (found != hidden.end() && found->second > 0) {
      --found->second;
      continue;
    }
    add_row(state, rows, log, std::move(row));
  }
}

void use_rows(State& state, const std::vector<Row>& rows, const Metadata& metadata) {
  state.built_sections = build_sections(rows, 1, metadata);
  state.catalog = Catalog::over(views_of(state.built_sections)).value();
}

void build_catalog(State& state) {
  std::vector<Row> rows;
  Metadata metadata;
  for (const auto& log : state.logs) {
    Scan found = scan(*log);
    if (found.dictionary != 0) log->use_dictionary(found.dictionary);
    if (rows.empty()) metadata.rules = found.metadata.rules;
    if (!found.rows.empty() && metadata.rules != found.metadata.rules) metadata.rules = {};
    metadata.codec = std::max(metadata.codec, found.metadata.codec);
    append(state.losses, found.losses);
    lay_under(state, rows, *log, std::move(found.rows));
  }
  use_rows(state, rows, metadata);
}

void open_logs(State& state, const Layout& layout, const std::vector<Path>& layers, OnDamage on_damage) {
  for (const Path& layer : layers) {
    const bool under_a_take = !state.logs.empty();
    try {
      state.logs.push_back(std::make_unique<Log>(layer, layout.part_locations(layer), on_damage));
    } catch (const Failure& failure) {
      // Recording again is how people replace a damaged file, and what that has recorded so far must be served.
      if (!under_a_take || layer != layout.file() || failure.code() != ErrorCode::corrupt) throw;
      state.warnings.emplace_back(failure.what());
      return;
    }
    const Log& log = *state.logs.back();
    for (const auto& part : log.parts()) {
      append(state.warnings, part->warnings());
      append(state.losses, part->warnings());
    }
    if (log.salvaging() && log.header().sealed() && log.parts().size() == 1) {
      state.losses.push_back("interactions in " + layer.string() +
                             " when it was sealed: " + std::to_string(log.header().interactions));
    }
    if (layer != layout.file() && !log.header().sealed()) {
      state.warnings.push_back("using the interrupted take " + layer.string() + "; \"ouli repair\" seals it into " +
                               layout.file().string());
    }
    if (log.header().sealed() || (log.header().flags & header_flag_copy) != 0) return;
  }
}

std::shared_ptr<const Recording> assemble(const Path& file, const Layout& layout, const std::vector<Path>& layers,
                                          const std::optional<Key>& key, OnDamage on_damage) {
  auto state = std::make_unique<State>();
  state->file = file;
  state->stamps = stamps_of(layers);
  open_logs(*state, layout, layers, on_damage);
  for (const auto& log : state->logs) log->unlock(key);
  if (state->logs.size() == 1 && state->logs.front()->sealed()) {
    use_stored_catalog(*state, *state->logs.front());
  } else {
    build_catalog(*state);
  }
  load_extensions(*state);
  return std::make_shared<const Recording>(std::move(state));
}

std::shared_ptr<const Recording> open_settled(const Path& file, const std::optional<Key>& key, OnDamage on_damage) {
  const Layout layout(file);
  std::shared_ptr<const Recording> recording;
  read_settled(layout, [&](const std::vector<Path>& layers) {
    recording = assemble(file, layout, layers.empty() ? std::vector{file} : layers, key, on_damage);
  });
  return recording;
}

void gather_leftovers(State& state, const Layout& layout, const std::vector<Path>& layers,
                      const std::optional<Key>& key) {
  std::vector<Row> rows;
  for (const Path& layer : layers) {
    Log& log = *state.logs.emplace_back(std::make_unique<Log>(layer, layout.part_locations(layer)));
    log.unlock(key);
    Scan found = scan(log);
    if (found.dictionary != 0) log.use_dictionary(found.dictionary);
    if (state.logs.size() > 1) std::ranges::move(found.rows, std::back_inserter(found.dead));
    for (Row& row : found.dead) add_row(state, rows, log, std::move(row));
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
