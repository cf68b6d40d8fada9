#include "stage/registry.hpp"

#include <dlfcn.h>

#include <filesystem>

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {

Registry::Registry() { add(stage_types, "Ringway"); }

void Registry::add(const StageType* types, const std::string& origin) {
    for (const StageType* type = types; type != nullptr; type = type->next) {
        if (!types_.emplace(type->name, type).second) {
            refuse("{} has a stage named {}, and that name is taken", origin, type->name);
        }
    }
}

void Registry::load_plugin(const std::string& path) {
    std::error_code error;
    const std::filesystem::path file = std::filesystem::canonical(path, error);
    if (error) refuse("cannot load plugin {}: {}", path, error.message());
    auto* const library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) refuse("cannot load plugin {}: {}", path, dlerror());

    const auto* entry = static_cast<const PluginEntry*>(dlsym(library, "ringway_plugin"));
    if (entry != nullptr && entry->version != stage_interface_version) {
        refuse("plugin {} was built for stage interface {}, and this is {}; rebuild it against this Ringway", path,
               entry->version, stage_interface_version);
    }
    if (entry == nullptr || *entry->types == nullptr) refuse("{} is no Ringway plugin: it has no RINGWAY_STAGE", path);
    add(*entry->types, "plugin " + path);
}

const StageType& Registry::find(const std::string& name, const std::string& label) const {
    if (const auto found = types_.find(name); found != types_.end()) return *found->second;
    std::vector<std::string> names;
    names.reserve(types_.size());
    for (const auto& [known, type] : types_) names.push_back(known);
    refuse("{}: there is no stage named {}; {}", label, name, suggest(name, names));
}

}  // namespace ringway::detail
