#include <algorithm>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "storage/common/failure.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/recording_state.hpp"

namespace ouli::storage {
namespace {

/// By the address of their frames, which is the order in which they were written.
using WrittenExtensions = std::map<Address, std::pair<ExtensionTag, std::string>>;
/// By the request frame that they name, or 0.
using ExtensionsByRequest = std::unordered_map<Address, WrittenExtensions>;

void read_extension(const Log& log, Address address, ExtensionsByRequest& found) {
  const Frame frame = log.unchanged_frame(address);
  const Bytes content = log.content(frame);
  const std::optional<ExtensionView> extension = decode_extension(content.view);
  if (!extension || frame.type != frame_type_of(extension->tag) || extension->request >= address) {
    log.fail(address, "an extension is malformed");
  }
  if (is_required(extension->tag) && std::ranges::count(known_required_tags, extension->tag) == 0) {
    log.fail_unreadable(address, "required extension " + std::to_string(static_cast<std::uint32_t>(extension->tag)));
  }
  found[extension->request].try_emplace(address, extension->tag, extension->value);
}

ExtensionsByRequest read_extensions(const Log& log, std::vector<std::string>& losses) {
  ExtensionsByRequest found;
  for (const auto& part : log.parts()) {
    for (const Address address : part->extension_frames()) {
      try {
        read_extension(log, address, found);
      } catch (const Failure& failure) {
        if (!log.salvaging() || failure.code() != ErrorCode::corrupt) throw;
        losses.push_back("dropped a damaged extension at offset " + std::to_string(offset_of(address)) + " of " +
                         part->mapping().path().string());
      }
    }
  }
  return found;
}

Extensions last_of_each_tag(WrittenExtensions written) {
  Extensions extensions;
  for (auto& [address, extension] : written) extensions[extension.first] = std::move(extension.second);
  return extensions;
}

/// Takes those of one interaction out of `found`. They may name a request frame that a later one has replaced.
WrittenExtensions extract_interaction(const Log& log, Address request, ExtensionsByRequest& found) {
  WrittenExtensions written;
  for (Address address = request; address != 0; address = log.unchanged_frame(address).previous) {
    if (auto node = found.extract(address)) written.merge(node.mapped());
  }
  return written;
}

}  // namespace

void load_extensions(Recording::State& state) {
  std::vector<ExtensionsByRequest> found;
  std::vector<Extensions> of_takes;
  for (const auto& log : state.logs) {
    auto node = found.emplace_back(read_extensions(*log, state.losses)).extract(0);
    of_takes.push_back(node ? last_of_each_tag(std::move(node.mapped())) : Extensions());
    of_takes.back().erase(ExtensionTag::began_from);
  }
  // The newest take comes first, and insert() keeps what is there. What an outdated copy has may be the old file's.
  for (const bool outdated : {false, true}) {
    for (std::size_t layer = 0; layer < state.logs.size(); ++layer) {
      if (state.outdated_copies.contains(state.logs[layer].get()) != outdated) continue;
      state.own_extensions.insert(of_takes[layer].begin(), of_takes[layer].end());
    }
  }
  for (std::size_t layer = 0; layer < state.logs.size(); ++layer) {
    const Log& log = *state.logs[layer];
    const Extensions overruled = differing(of_takes[layer], state.own_extensions);
    for (std::size_t index = 0; index < state.catalog.size(); ++index) {
      if (found[layer].empty() && overruled.empty()) break;
      if (&state.log_of(index) != &log) continue;
      Extensions own = last_of_each_tag(extract_interaction(log, state.catalog.facts(index).request, found[layer]));
      own.insert(overruled.begin(), overruled.end());
      if (!own.empty()) state.extensions_by_index.emplace(index, std::move(own));
    }
  }
}

}  // namespace ouli::storage
