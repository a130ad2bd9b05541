#include "storage/writer/change_listener.hpp"

namespace ouli::storage {
namespace {

ChangeListener& change_listener() {
  static ChangeListener listener;
  return listener;
}

}  // namespace

void listen_for_changes(ChangeListener listener) { change_listener() = std::move(listener); }

void announce_change(const std::filesystem::path& file) {
  if (change_listener()) change_listener()(file);
}

}  // namespace ouli::storage
