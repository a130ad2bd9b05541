#include "storage/reader/extension_loading.hpp"

#include <algorithm>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "storage/common/failure.hpp"
#include "storage/format/contents.hpp"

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
  for (const auto& log : state.logs) {
    ExtensionsByRequest found = read_extensions(*log, state.losses);
    // The newest take comes first, and merge() keeps what is there.
    if (auto node = found.extract(0)) state.own_extensions.merge(last_of_each_tag(std::move(node.mapped())));
    for (std::size_t index = 0; !found.empty() && index < state.catalog.size(); ++index) {
      if (&state.log_of(index) != log.get()) continue;
      WrittenExtensions written = extract_interaction(*log, state.catalog.facts(index).request, found);
      if (!written.empty()) state.extensions_by_index.emplace(index, last_of_each_tag(std::move(written)));
    }
  }
}

}  // namespace ouli::storage
