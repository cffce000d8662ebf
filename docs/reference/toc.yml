- name: API reference
  href: ../../artifacts/docfx/
