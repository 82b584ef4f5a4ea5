"""Reading binary files: Parquet, Arrow, npy and npz."""
