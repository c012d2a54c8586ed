name: napari-wlrtr
display_name: WLRTR
visibility: public
categories: ["Image Processing"]
contributions:
  commands:
    - {id: napari-wlrtr.denoise, title: Denoise, python_name: "napari_wlrtr.widgets.denoise:DenoiseWidget"}
    - {id: napari-wlrtr.sample_indian_pines, title: Open Indian Pines, python_name: "napari_wlrtr.widgets.samples:indian_pines"}
    - {id: napari-wlrtr.sample_nuclei, title: Open nuclei, python_name: "napari_wlrtr.widgets.samples:nuclei"}
    - {id: napari-wlrtr.sample_mri, title: Open brain MRI, python_name: "napari_wlrtr.widgets.samples:mri"}
  widgets:
    - {command: napari-wlrtr.denoise, display_name: Denoise}
  menus:
    napari/layers/filter:
      - command: napari-wlrtr.denoise
  sample_data:
    - {key: indian_pines, command: napari-wlrtr.sample_indian_pines, display_name: "Indian Pines, 200 bands (Purdue, CC BY 3.0)"}
    - {key: nuclei, command: napari-wlrtr.sample_nuclei, display_name: "Nuclei, fluorescence stack (Allen Institute)"}
    - {key: mri, command: napari-wlrtr.sample_mri, display_name: "Brain MRI (NiBabel)"}
