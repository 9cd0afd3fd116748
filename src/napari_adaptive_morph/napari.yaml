name: napari-adaptive-morph
display_name: Adaptive Morphology
categories: [Image Processing, Measurement]
contributions:
  commands:
    - id: napari-adaptive-morph.prepare
      title: Prepare image
      python_name: napari_adaptive_morph.widgets.prepare:PrepareWidget
    - id: napari-adaptive-morph.denoise
      title: Denoise
      python_name: napari_adaptive_morph.widgets.denoise:DenoiseWidget
    - id: napari-adaptive-morph.hot_pixels
      title: Remove hot pixels
      python_name: napari_adaptive_morph.widgets.hot_pixels:HotPixelsWidget
    - id: napari-adaptive-morph.background
      title: Subtract background
      python_name: napari_adaptive_morph.widgets.background:BackgroundWidget
    - id: napari-adaptive-morph.objects
      title: Find objects
      python_name: napari_adaptive_morph.widgets.objects:ObjectsWidget
    - id: napari-adaptive-morph.measure
      title: Measure objects
      python_name: napari_adaptive_morph.widgets.measure:MeasureWidget
    - id: napari-adaptive-morph.labels
      title: Label filter
      python_name: napari_adaptive_morph.widgets.labels:LabelFilterWidget
    - id: napari-adaptive-morph.connected
      title: Connected filter
      python_name: napari_adaptive_morph.widgets.connected:ConnectedWidget
    - id: napari-adaptive-morph.adaptive
      title: Adaptive filter
      python_name: napari_adaptive_morph.widgets.adaptive:AdaptiveWidget
    - id: napari-adaptive-morph.sequential
      title: Alternating sequential filter
      python_name: napari_adaptive_morph.widgets.sequential:SequentialWidget
    - id: napari-adaptive-morph.basic
      title: Basic morphology
      python_name: napari_adaptive_morph.widgets.basic:BasicWidget
    - id: napari-adaptive-morph.residue
      title: Residue decomposition
      python_name: napari_adaptive_morph.widgets.residue:ResidueWidget
    - id: napari-adaptive-morph.variant
      title: Spatially variant filter
      python_name: napari_adaptive_morph.widgets.variant:VariantWidget
    - id: napari-adaptive-morph.skeleton
      title: Skeleton
      python_name: napari_adaptive_morph.widgets.skeleton:SkeletonWidget
    - id: napari-adaptive-morph.soft
      title: Soft and fuzzy filter
      python_name: napari_adaptive_morph.widgets.soft:SoftWidget
    - id: napari-adaptive-morph.recipe
      title: Recipe
      python_name: napari_adaptive_morph.widgets.recipe:RecipeWidget
    - id: napari-adaptive-morph.raw_stack
      title: Raw two-channel stack
      python_name: napari_adaptive_morph.samples:_raw_stack
    - id: napari-adaptive-morph.fibres
      title: Noisy spots and fibres
      python_name: napari_adaptive_morph.samples:_fibres
    - id: napari-adaptive-morph.nuclei
      title: Noisy nuclei
      python_name: napari_adaptive_morph.samples:_nuclei
    - id: napari-adaptive-morph.nuclei_3d
      title: Noisy nuclei in 3D
      python_name: napari_adaptive_morph.samples:_nuclei_3d
    - id: napari-adaptive-morph.rough_mask
      title: Mask with debris and holes
      python_name: napari_adaptive_morph.samples:_rough_mask
    - id: napari-adaptive-morph.thin_mask
      title: Mask with thin processes
      python_name: napari_adaptive_morph.samples:_thin_mask
    - id: napari-adaptive-morph.broken_fibres
      title: Broken fibres
      python_name: napari_adaptive_morph.samples:_broken_fibres
    - id: napari-adaptive-morph.sizes
      title: Cells and spots on a hill
      python_name: napari_adaptive_morph.samples:_sizes
    - id: napari-adaptive-morph.blobs
      title: Flat blobs, noisy and clean
      python_name: napari_adaptive_morph.samples:_blobs
    - id: napari-adaptive-morph.moon
      title: Noisy moon
      python_name: napari_adaptive_morph.samples:_moon
    - id: napari-adaptive-morph.read
      title: Open with axes and calibration
      python_name: napari_adaptive_morph.layers.files.reader:get_reader
    - id: napari-adaptive-morph.write_ome_tiff
      title: Save as OME-TIFF
      python_name: napari_adaptive_morph.layers.files.writer:write_ome_tiff
    - id: napari-adaptive-morph.write_imagej_tiff
      title: Save as ImageJ TIFF
      python_name: napari_adaptive_morph.layers.files.writer:write_imagej_tiff
    - id: napari-adaptive-morph.write_ome_zarr
      title: Save as OME-Zarr
      python_name: napari_adaptive_morph.layers.files.writer:write_ome_zarr
  # napari asks which reader to use whenever two have a pattern for a file, so PNG and JPEG have none.
  readers:
    - command: napari-adaptive-morph.read
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.stk", "*.lsm", "*.companion.ome", "*.zarr",
         "*.czi", "*.nd2", "*.lif", "*.sldy", "*.dv", "*.r3d", "*.ims", "*.oib", "*.oif", "*.oir", "*.vsi", "*.zvi"]
      accepts_directories: true
  # npe2 ranks a writer of two layer types below one of a single type, so napari's own come first.
  writers:
    - command: napari-adaptive-morph.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image*, labels*]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-adaptive-morph.write_imagej_tiff
      display_name: ImageJ TIFF
      layer_types: [image*, labels*]
      filename_extensions: [.tif, .tiff]
    - command: napari-adaptive-morph.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [image*, labels*]
      filename_extensions: [.ome.zarr, .zarr]
  widgets:
    - {command: napari-adaptive-morph.prepare, display_name: Prepare image}
    - {command: napari-adaptive-morph.denoise, display_name: Denoise}
    - {command: napari-adaptive-morph.hot_pixels, display_name: Remove hot pixels}
    - {command: napari-adaptive-morph.background, display_name: Subtract background}
    - {command: napari-adaptive-morph.objects, display_name: Find objects}
    - {command: napari-adaptive-morph.measure, display_name: Measure objects}
    - {command: napari-adaptive-morph.labels, display_name: Label filter}
    - {command: napari-adaptive-morph.connected, display_name: Connected filter}
    - {command: napari-adaptive-morph.recipe, display_name: Recipe}
    - {command: napari-adaptive-morph.adaptive, display_name: Adaptive filter}
    - {command: napari-adaptive-morph.sequential, display_name: Alternating sequential filter}
    - {command: napari-adaptive-morph.basic, display_name: Basic morphology}
    - {command: napari-adaptive-morph.residue, display_name: Residue decomposition}
    - {command: napari-adaptive-morph.variant, display_name: Spatially variant filter}
    - {command: napari-adaptive-morph.skeleton, display_name: Skeleton}
    - {command: napari-adaptive-morph.soft, display_name: Soft and fuzzy filter}
  # The Plugins menu has the order of `widgets`, and takes no groups.
  menus:
    napari/layers/filter:
      - {command: napari-adaptive-morph.prepare, group: morph_1_tasks@0}
      - {command: napari-adaptive-morph.denoise, group: morph_1_tasks@1}
      - {command: napari-adaptive-morph.hot_pixels, group: morph_1_tasks@2}
      - {command: napari-adaptive-morph.background, group: morph_1_tasks@3}
      - {command: napari-adaptive-morph.labels, group: morph_1_tasks@4}
      - {command: napari-adaptive-morph.connected, group: morph_1_tasks@5}
      - {command: napari-adaptive-morph.recipe, group: morph_1_tasks@6}
      - {command: napari-adaptive-morph.adaptive, group: morph_2_families@1}
      - {command: napari-adaptive-morph.sequential, group: morph_2_families@2}
      - {command: napari-adaptive-morph.basic, group: morph_2_families@3}
      - {command: napari-adaptive-morph.residue, group: morph_2_families@4}
      - {command: napari-adaptive-morph.variant, group: morph_2_families@5}
      - {command: napari-adaptive-morph.skeleton, group: morph_2_families@6}
      - {command: napari-adaptive-morph.soft, group: morph_2_families@7}
    napari/layers/segment:
      - {command: napari-adaptive-morph.objects, group: morph_1_tasks@1}
      - {command: napari-adaptive-morph.labels, group: morph_1_tasks@2}
      - {command: napari-adaptive-morph.connected, group: morph_1_tasks@3}
    napari/layers/measure:
      - {command: napari-adaptive-morph.objects, group: morph_1_tasks@1}
      - {command: napari-adaptive-morph.measure, group: morph_1_tasks@2}
      - {command: napari-adaptive-morph.residue, group: morph_2_families@1}
      - {command: napari-adaptive-morph.skeleton, group: morph_2_families@2}
  sample_data:
    - {command: napari-adaptive-morph.raw_stack, key: raw_stack, display_name: Raw two-channel stack}
    - {command: napari-adaptive-morph.fibres, key: fibres, display_name: Noisy spots and fibres}
    - {command: napari-adaptive-morph.nuclei, key: nuclei, display_name: Noisy nuclei}
    - {command: napari-adaptive-morph.nuclei_3d, key: nuclei_3d, display_name: Noisy nuclei in 3D}
    - {command: napari-adaptive-morph.rough_mask, key: rough_mask, display_name: Mask with debris and holes}
    - {command: napari-adaptive-morph.thin_mask, key: thin_mask, display_name: Mask with thin processes}
    - {command: napari-adaptive-morph.broken_fibres, key: broken_fibres, display_name: Broken fibres}
    - {command: napari-adaptive-morph.sizes, key: sizes, display_name: Cells and spots on a hill}
    - {command: napari-adaptive-morph.blobs, key: blobs, display_name: "Flat blobs, noisy and clean"}
    - {command: napari-adaptive-morph.moon, key: moon, display_name: Noisy moon}
